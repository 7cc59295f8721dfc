"""Training on long days with due times or a crew, such as the task `trucks`.

Such a day has over a thousand decisions, each dearer than the paper's, and its lessons come at a few times of day. So
there are fewer envs, which each play more days, and they are spread over the day.
"""

from typing import Any

from oobp_env.simulation.scenario import Scenario

STEPS = {"ppo": 1_500_000, "dqn": 1_500_000, "composer": 4_000_000}
LEARNERS: dict[str, dict[str, Any]] = {
    "ppo": {"n_envs": 32, "n_steps": 256, "batch_size": 1024, "n_epochs": 5, "learning_rate": 1e-3, "gae_lambda": 0.9},
    "dqn": {"n_envs": 32},
    "composer": {"pairs": 32, "noise": 0.1, "learning_rate": 0.02},
}
"""The settings that differ from the usual ones."""

VALIDATIONS_PER_RUN = 15
SHARE_OF_VALIDATION_EPISODES = 0.3
THREADS = 2  # Results do not depend on it.
_FEWEST_ORDERS = 300


def has_long_days(scenario: Scenario) -> bool:
    return bool(scenario.parts) and scenario.mean_orders >= _FEWEST_ORDERS
