"""One training run, of any algorithm, from its settings to its finished folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from oobp_env.agents.composer.training import train_composer
from oobp_env.agents.figures import draw_learning_curve, draw_regions
from oobp_env.agents.mdp.fitting import TERMS_UNKNOWN_TO_MM, fit_table, note_on_aim
from oobp_env.agents.mix import (
    MIX_SIZE,
    TABLE_MIX_SIZE,
    broad_mix,
    mix_of_deadlines,
    on_one_scale,
    overloaded_mix,
    quick_mix,
    with_random_objectives,
)
from oobp_env.agents.neural import long_days
from oobp_env.agents.run_folder import FILES_OF_SOME_RUNS, Run
from oobp_env.agents.store import save_agent
from oobp_env.agents.tuning import default_rules_to_tune, tune_rule
from oobp_env.agents.validation import Validation, affordable_episodes
from oobp_env.baselines.rules import Rule
from oobp_env.baselines.start_times import PAPER_RULES
from oobp_env.problem.errors import InputError
from oobp_env.problem.progress import Show, show_nothing
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.files import write_csv
from oobp_env.storage.publishing import publishing

_VALIDATION_ORDERS = 120_000
_VALIDATION_ORDERS_OF_A_MIX = 900_000
_EMPHASIS_ON_OVERLOAD = 3.0  # Beside their long turnovers, the cost of a needless wait would be too faint to learn.
_COLLAPSED_SHARE = 0.002
_STORED_ORDERS_OF_A_MIX = 200_000
_MOST_WAITS_IN_A_HORIZON = 100_000  # An agent that only waited would count as stalled.
_MANY_WAITS_IN_A_HORIZON = 5_000


@dataclass
class Outcome:
    """Mean objectives on the validation episodes."""

    episodes: int
    rules: dict[str, float]
    trained: dict[str, float] = field(default_factory=dict)
    warning: str = ""
    was_interrupted: bool = False


def train(run: Run, show: Show = show_nothing) -> Outcome:
    if run.tensorboard and not find_spec("tensorboard"):
        raise InputError("--tensorboard needs an extra: pip install 'oobp-env[tensorboard]'")
    own = Scenario.from_options(run.scenario)
    if own.own_code and (run.algo not in ("tune", "composer") or run.mix):
        raise InputError(
            f"{own.own_code[0]} is Python code, which only --algo tune and composer can run, without --mix. "
            'For other methods, train on gymnasium.make("OOBP-v0", ...) yourself, and evaluate with as_policy'
        )
    scenarios = _scenarios_of(run, own)
    orders = _VALIDATION_ORDERS if len(scenarios) == 1 else _VALIDATION_ORDERS_OF_A_MIX
    if long_days.has_long_days(own) or run.mix == "deadlines":
        orders = round(orders * long_days.SHARE_OF_VALIDATION_EPISODES)
    validation = Validation(scenarios, run.seed, affordable_episodes(scenarios, orders))
    rivals = (*PAPER_RULES, "FA", "POOL") if own.parts else (*PAPER_RULES, "FA")
    rule_scores = {name: validation.mean_objective(Rule(name)) for name in rivals}
    outcome = Outcome(validation.count, rule_scores)
    if run.is_network:
        _train_network(run, own, scenarios, validation, outcome, show)
        return outcome
    with publishing(run.folder, stale=FILES_OF_SOME_RUNS) as new:
        if run.algo == "mdp":
            aim = own.objective.without(TERMS_UNKNOWN_TO_MM)
            if aim != own.objective:
                outcome.warning = f"MM {note_on_aim(own.objective)}"
                scenarios = [replace(scenario, objective=aim) for scenario in scenarios]
            agent, is_known = fit_table(scenarios, aim, run.seed, run.steps)
            save_agent(agent, new)
            draw_regions(agent, is_known, new / "regions.png")
            outcome.trained = {"MM": validation.mean_objective(agent)}
        else:
            _tune(new, run.rules or default_rules_to_tune(own), validation, outcome, show)
        run.save(new)
    return outcome


def check_episode_length(run: Run, scenario: Scenario) -> str:
    """Refuse episodes of so many decisions that training would never get on. Returns any warning."""
    horizon = scenario.longest_horizon
    waits = horizon / scenario.max_wait
    if run.algo == "tune" or waits <= _MANY_WAITS_IN_A_HORIZON:
        return ""
    cause = f"a horizon of {horizon:g} s holds {waits:,.0f} waits of {scenario.max_wait:g} s"
    remedy = "Shorten --horizon, or raise --max-wait"
    if waits > _MOST_WAITS_IN_A_HORIZON:
        raise InputError(f"{cause}, and the limit for training is {_MOST_WAITS_IN_A_HORIZON:,}. {remedy}")
    return f"{cause}, so training will be slow. {remedy}"


def _scenarios_of(run: Run, own: Scenario) -> list[Scenario]:
    """What the run trains on: its own scenario, or many that derive from it."""
    if run.mix == "deadlines":
        return mix_of_deadlines(own)
    if run.mix and (own.parts or own.tour_noise):
        raise InputError("--mix draws the paper's warehouses, so it does not go with due times, a crew or tour noise")
    if run.mix and run.algo == "composer":
        scenarios = quick_mix(own)
    elif run.mix:
        scenarios = broad_mix(own, MIX_SIZE if run.is_network else TABLE_MIX_SIZE)
    elif run.conditioned:
        # Each objective has its own copy of the instances, so large instances get fewer objectives.
        stored_orders = sum(len(instance.orders) for instance in own.instances) or 1
        scenarios = [own] * max(20, min(_STORED_ORDERS_OF_A_MIX // stored_orders, MIX_SIZE))
    else:
        return [own]

    def aimed(scenarios: list[Scenario]) -> list[Scenario]:
        return with_random_objectives(scenarios, own.terms) if run.conditioned else scenarios

    scaled = on_one_scale(aimed(scenarios))
    if run.mix == "overload":
        scaled += on_one_scale(aimed(overloaded_mix(own, len(scenarios) // 8)), _EMPHASIS_ON_OVERLOAD)
    return scaled


def _train_network(
    run: Run, own: Scenario, scenarios: Sequence[Scenario], validation: Validation, outcome: Outcome, show: Show
) -> None:
    def show_steps(done: int) -> None:
        show(done, run.steps)

    if run.uses_sb3:
        from oobp_env.agents.neural.training import train_network  # The other algorithms do without torch.

        scenarios = scenarios if len(scenarios) > 1 else on_one_scale(scenarios)
        outcome.was_interrupted = train_network(run, own, scenarios, validation, show_steps)
    else:
        outcome.was_interrupted = train_composer(run, own, scenarios, validation, show_steps)
    best = run.best_point
    if outcome.was_interrupted or best is None:
        return
    curve = pd.DataFrame(run.curve)
    with publishing(run.folder) as new:
        write_csv(new / "curve.csv", curve)
        draw_learning_curve(curve, outcome.rules, run.algo.upper(), new / "curve.png")
    outcome.trained = {run.algo.upper(): best["objective"]}
    if not _COLLAPSED_SHARE < best["start_share"] < 1 - _COLLAPSED_SHARE:
        outcome.warning = (
            f"the agent has collapsed to one action: it always {'starts' if best['start_share'] > 0.5 else 'waits'}. "
            "It may need more steps, or that may be the best there is for this objective and load."
        )


def _tune(folder: Path, names: Sequence[str], validation: Validation, outcome: Outcome, show: Show) -> None:
    scores = {Rule("NW"): outcome.rules["NW"]}
    for done, name in enumerate(names, start=1):
        rule, score = tune_rule(name, validation.mean_objective)
        scores[rule] = score
        show(done, len(names))
    ranked = sorted(scores, key=scores.__getitem__)
    outcome.trained = {str(rule): scores[rule] for rule in ranked}
    save_agent(ranked[0], folder)
    write_csv(folder / "tuned.csv", pd.DataFrame(outcome.trained.items(), columns=["policy", "objective"]))
