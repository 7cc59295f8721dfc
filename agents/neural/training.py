"""Training a network with Stable-Baselines3."""

from collections.abc import Callable, Sequence

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from oobp_env.agents.keeping import deferred_interrupt, keep
from oobp_env.agents.neural import long_days
from oobp_env.agents.neural.learners import acting_layers, checkpoint_of, make_learner, restore_checkpoint
from oobp_env.agents.neural.network import NetworkAgent
from oobp_env.agents.run_folder import CHECKPOINT_FILE, Run
from oobp_env.agents.validation import Validation
from oobp_env.problem.errors import InputError, located
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.arrays import read_arrays

_VALIDATIONS_PER_RUN = 40
_FEWEST_STEPS_BETWEEN_VALIDATIONS = 32_768


def train_network(
    run: Run, own: Scenario, scenarios: Sequence[Scenario], validation: Validation, show: Callable[[int], None]
) -> bool:
    """Train on `scenarios`, which derive from the run's `own`, and tell `show` the steps done.

    Returns whether Ctrl-C ended it before `run.steps`.
    """
    aim, terms = (None, own.terms) if run.conditioned else (own.objective, ())
    learner = make_learner(run, scenarios, terms)
    if run.steps_done:
        with located(run.folder / CHECKPOINT_FILE):
            try:
                restore_checkpoint(learner, read_arrays(run.folder / CHECKPOINT_FILE))
            except (RuntimeError, IndexError, ValueError) as error:
                raise InputError(f"cannot resume from it: {error}") from None
    run.legs += 1
    steps_before = run.steps_done

    def save(validates: bool) -> None:
        run.steps_done = steps_before + learner.num_timesteps
        agent = NetworkAgent(_check_finite(acting_layers(learner)), own.max_wait, aim, run.features, terms)
        keep(run, agent, checkpoint_of(learner), validation if validates else None)
        if run.tensorboard and validates:
            learner.logger.record("validation/objective", run.curve[-1]["objective"])
            learner.logger.dump(run.steps_done)

    validations = long_days.VALIDATIONS_PER_RUN if long_days.has_long_days(own) else _VALIDATIONS_PER_RUN
    interval = max(run.steps // validations, _FEWEST_STEPS_BETWEEN_VALIDATIONS)
    with deferred_interrupt() as interrupted:

        class Watcher(BaseCallback):
            def _on_rollout_start(self) -> None:
                if steps_before + self.num_timesteps >= run.steps_done + interval:
                    save(validates=not interrupted.is_set())

            def _on_step(self) -> bool:
                show(steps_before + self.num_timesteps)
                return not interrupted.is_set()

        try:
            learner.learn(run.steps - steps_before, Watcher(), log_interval=1 if run.algo == "ppo" else 5000)
        except ValueError:  # How torch refuses a distribution of NaNs.
            _check_finite(acting_layers(learner))
            raise
        is_finished = not interrupted.is_set()
        save(validates=is_finished)  # Ctrl-C does not wait for a validation.
    return not is_finished


def _check_finite(layers: list[np.ndarray]) -> list[np.ndarray]:
    if not all(np.isfinite(layer).all() for layer in layers):
        raise InputError("the network's weights are no longer finite. Lower the learning rate or the loss weights")
    return layers
