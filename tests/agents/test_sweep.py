"""Scenarios that nobody chose, and the shipped policies in them."""

import pytest

from oobp_env import make_policy
from oobp_env.agents.builtin import shipped_composer
from oobp_env.agents.episodes import Validation
from oobp_env.agents.sweep import ordinary_scenario
from oobp_env.generator.seeds import Purpose


def test_a_seed_fixes_the_scenario_and_each_purpose_has_its_own():
    first, again, other = (
        ordinary_scenario(purpose, 3, 60, 2) for purpose in (Purpose.TEST, Purpose.TEST, Purpose.TRAINING)
    )
    assert first == again != other


@pytest.mark.parametrize("seed", range(12))
def test_the_planner_and_the_composer_keep_up_with_the_rules(seed):
    scenario = ordinary_scenario(Purpose.VALIDATION, seed, 80, 4)
    score = Validation([scenario], 0, 4).mean_objective
    best = min(score(make_policy(rule)) for rule in ("NW", "FA", "POOL", "BAND"))
    assert score(make_policy("PLAN:effort=0.2")) < 1.15 * best
    assert score(shipped_composer(scenario.objective)) < 1.15 * best
