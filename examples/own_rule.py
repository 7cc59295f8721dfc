"""A rule of your own, compared with the built-in ones.

From the command line: python evaluate.py --policies M1 FA examples/own_rule.py:finish_before_relief:fill=0.75
"""

from oobp_env import State, evaluate


def finish_before_relief(state: State, fill: float = 0.8, age: float = 1200) -> float:
    """Wait for a well-filled cart, but leave with less if a colleague is about to be back."""
    is_relief_near = state.idle_pickers > 1 or any(back < state.now + 120 for back in state.returns)
    if state.batch_count > 1 or state.batch.fill >= fill - 0.1 * is_relief_near:
        return state.now
    return state.now - state.oldest_age + age


if __name__ == "__main__":
    results = evaluate(["NW", "M1", "FA", finish_before_relief], episodes=200)
    print(results.groupby("policy")[["picking_time", "max_turnover", "objective"]].mean().round())
