import math

import pytest

from cases import corridor, played
from oobp_env import InputError, Policy, evaluate, make_policy

DAY = corridor((0, 2), (30, 3), (60, 4), (200, 5), (230, 6), (260, 6), (900, 1))


@pytest.mark.parametrize(
    ("typed", "rule"),
    [
        ("ftw_nw", "NW"),
        ("VTW_M1", "M1"),
        ("zh_FILL", "ZH-fill"),
        ("fa:AGE=600, fill=.7", "FA:fill=0.7,batches=1,age=600"),
    ],
)
def test_spellings(typed, rule):
    assert str(make_policy(typed)) == rule


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("HINDSIHGT", "Did you mean 'HINDSIGHT'"),
        ("M1:treshold=0.5", "Did you mean 'threshold'"),
        ("M1:threshold=high", "must be a number"),
        ("M1:0.5", "write parameters as in"),
        ("FA:fill=2", "at most 1"),
        ("FA:age=1,age=2", "given twice"),
        ("NW:x=1", "no parameters"),
        ("PPO:objective=turnover", "unknown objective"),
        ("no_such_module:rule", "no module 'no_such_module'"),
        ("json:nothing", "has no 'nothing'"),
        ("runs/none", "no such run folder"),
    ],
)
def test_bad_names(typed, message):
    with pytest.raises(InputError, match=message):
        make_policy(typed)


def test_the_state_shows_the_present():
    seen = []

    def policy(state):
        if state.now == 230:
            seen.append((state.batch.load, [batch.load for batch in state.batches], state.oldest_age, state.returns))
            seen.append((state.arrived_count, state.mean_load, state.share_that_fits(4), state.idle_pickers))
        return state.now if state.now == 200 and state.idle_pickers == 2 else math.inf

    played(policy, DAY, pickers=2)
    assert seen == [(6, [5, 6], 30, [300]), (5, 4, 0.6, 1)]


def test_an_own_rule_equals_the_built_in_one():
    def m1(state):
        starts = state.batch_count > 1 or state.share_that_fits(state.capacity - state.batch.load) < 0.6 - 1e-6
        return state.now if starts else math.inf

    results = evaluate([m1, "M1"], episodes=20, jobs=1).set_index("policy")["objective"]
    assert list(results["m1"]) == list(results["M1"])


def test_a_class_starts_each_episode_afresh():
    class FirstOnly:
        asked = 0

        def __call__(self, state):
            self.asked += 1
            return state.now if self.asked == 1 else math.inf

    assert evaluate(FirstOnly, instances=[DAY], replications=3, jobs=1)["objective"].nunique() == 1


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda state: True, "returned True"),
        (lambda state: math.nan, "nan"),
        (lambda state: state.now + 1e-5, "stalls"),
    ],
)
def test_bad_answers(policy, message):
    with pytest.raises(InputError, match=message):
        played(policy, DAY)


def test_a_subclass_of_policy_keeps_its_note_and_its_mark():
    class Peeks(Policy):
        note, is_clairvoyant = "peeks", True

        def __call__(self, state):
            return state.now

    assert [(one.note, one.is_clairvoyant) for one in map(make_policy, (Peeks, Peeks()))] == [("peeks", True)] * 2
