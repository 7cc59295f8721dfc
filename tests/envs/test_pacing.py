from random import Random
from statistics import fmean

import pytest

from oobp_env.envs.engine import Pacer


def share_with_helpers(pacer, seconds_with, seconds_without):
    choices = []
    for _ in range(12000):
        choices.append(pacer.wants_helpers)
        pacer.note_step(seconds_with if pacer.wants_helpers else seconds_without)
    return sum(choices[6000:]) / 6000


def test_it_follows_the_quicker_way_when_the_machines_load_changes():
    pacer = Pacer()
    pacer.note_step(30.0)  # compiling
    shares = [share_with_helpers(pacer, *seconds) for seconds in ((1e-3, 2e-3), (3e-3, 2e-3), (1e-3, 2e-3))]
    assert shares == pytest.approx([1, 0, 1], abs=0.06)


def test_one_stall_does_not_send_the_helpers_away():
    pacer = Pacer()
    share_with_helpers(pacer, 1e-3, 1.8e-3)
    while not pacer.wants_helpers:
        pacer.note_step(1.8e-3)
    pacer.note_step(0.2)
    for _ in range(40):
        pacer.note_step(1e-3)
    assert pacer.wants_helpers


@pytest.mark.parametrize("rounds_before", range(40, 72, 4))
def test_helpers_come_back_soon_after_a_slow_spell(rounds_before):
    pacer = Pacer()
    for _ in range(20 * rounds_before):
        pacer.note_step(1e-3 if pacer.wants_helpers else 1.8e-3)
    while pacer.wants_helpers:
        pacer.note_step(4e-3)
    steps_alone = 0
    for _ in range(2000):
        steps_alone += not pacer.wants_helpers
        pacer.note_step(1e-3 if pacer.wants_helpers else 1.8e-3)
    assert steps_alone < 150


@pytest.mark.parametrize(("chance", "stall", "share_of_the_rate_alone"), [(0.05, 0.04, 0.9), (0.02, 0.1, 0.8)])
def test_helpers_that_often_stall_cost_little(chance, stall, share_of_the_rate_alone):
    pacer, random, seconds = Pacer(), Random(0), []
    for _ in range(60_000):
        with_helpers = 1e-3 + stall * (random.random() < chance)
        seconds.append(with_helpers if pacer.wants_helpers else 1.8e-3)
        pacer.note_step(seconds[-1])
    assert 1.8e-3 / fmean(seconds) > share_of_the_rate_alone


def test_one_stall_in_a_trial_does_not_keep_slow_helpers():
    pacer = Pacer()
    share_with_helpers(pacer, 1e-3, 1.8e-3)
    while pacer.wants_helpers:
        pacer.note_step(1e-3)
    pacer.note_step(0.2)
    while not pacer.wants_helpers:
        pacer.note_step(1.8e-3)
    slow_steps = 0
    while pacer.wants_helpers:
        pacer.note_step(6e-3)
        slow_steps += 1
    assert slow_steps < 60
