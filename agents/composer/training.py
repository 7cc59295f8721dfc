"""One run of COMPOSER's training."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numpy as np

from oobp_env.agents.builtin import shipped_composer
from oobp_env.agents.composer.beginnings import adapted, untrained
from oobp_env.agents.composer.evolution import Evolution
from oobp_env.agents.composer.scorer import KNOWN_FEATURES, Composer
from oobp_env.agents.composer.settings import ComposerSettings
from oobp_env.agents.keeping import deferred_interrupt, keep
from oobp_env.agents.run_folder import CHECKPOINT_FILE, Run
from oobp_env.agents.store import known_names
from oobp_env.agents.validation import Validation
from oobp_env.kernels.machine import usable_cores
from oobp_env.problem.errors import located
from oobp_env.simulation.scenario import Scenario
from oobp_env.storage.arrays import read_arrays

_VALIDATIONS_PER_RUN = 12


def train_composer(
    run: Run, own: Scenario, scenarios: Sequence[Scenario], validation: Validation, show: Callable[[int], None]
) -> bool:
    """Train on `scenarios`, which derive from the run's `own`, and tell `show` the steps done.

    Returns whether Ctrl-C ended it before `run.steps`.
    """
    settings = ComposerSettings(**run.learner)
    evolution = Evolution(_first_agent(run, own, settings), scenarios, settings, run.seed)
    if run.legs:
        with located(run.folder / CHECKPOINT_FILE):
            evolution.restore(read_arrays(run.folder / CHECKPOINT_FILE))
    run.legs += 1
    first = evolution.agent()
    run.features, run.learner["hidden_units"] = list(first.features), first.layers[0].shape[1]
    steps_before, interval = run.steps_done, run.steps // _VALIDATIONS_PER_RUN
    with deferred_interrupt() as interrupted, ThreadPoolExecutor(1 if own.own_code else usable_cores()) as threads:
        if not run.curve:  # So the result is never worse than the start.
            keep(run, evolution.agent(), evolution.checkpoint(), validation)
        while run.steps_done < run.steps and not interrupted.is_set():
            share_done = (run.steps_done - steps_before) / (run.steps - steps_before)
            run.steps_done += evolution.update(share_done, threads, interrupted)
            show(min(run.steps_done, run.steps))
            if interrupted.is_set():  # Ctrl-C does not wait for a validation.
                keep(run, evolution.agent(), evolution.checkpoint(), None)
            elif run.steps_done >= min(run.curve[-1]["steps"] + interval, run.steps):
                keep(run, evolution.agent(), evolution.checkpoint(), validation)
    return run.steps_done < run.steps


def _first_agent(run: Run, own: Scenario, settings: ComposerSettings) -> Composer:
    aim, terms = (None, own.terms) if run.conditioned else (own.objective, ())
    if run.legs:  # The checkpoint has the weights. A later release may ship an agent of another shape.
        shapes = (len(run.features) + len(terms) + 1, settings.hidden_units), (settings.hidden_units + 1, 1)
        features = known_names("features", run.features, KNOWN_FEATURES)
        return Composer([np.zeros(shape) for shape in shapes], own.max_wait, aim, features, terms)
    if settings.start == "random":
        return untrained(own, aim, terms, settings.hidden_units, np.random.default_rng(run.seed))
    shipped = cast(Composer, shipped_composer(own.objective))
    return adapted(shipped, own, aim, terms)
