"""A user's policies. A stored reproduction knows them by a hash of this file, so not a byte of it may change."""

import math


def half_full(state, share=0.5):
    return state.now if state.batch.fill >= share else math.inf


def oldest_when_late(state):
    deadline = state.now - state.oldest_age + 300
    return "oldest" if state.now >= deadline - 1e-3 else "fullest" if state.batch_count > 1 else deadline


class EveryOther:
    """Counts its questions, so it plays alike only if each episode gets a new one."""

    def __init__(self, period=2):
        self.period = period
        self.asked = 0

    def __call__(self, state):
        self.asked += 1
        return math.inf if self.asked % self.period else state.now
