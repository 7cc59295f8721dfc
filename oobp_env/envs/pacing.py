"""Finding out whether helper threads pay. They do not while other work keeps the cores busy."""

_SECONDS_OF_A_ROUND, _FEWEST_STEPS_OF_A_ROUND = 0.02, 8
_MOST_GROWTH = 1.5  # One stall must not decide many rounds.
_ROUNDS_BETWEEN_TRIALS = 32
_WEIGHT_OF_THE_LATEST = 0.4
_LEAST_SPEED_UP = 1.15


class Pacer:
    """It times the steps in rounds. Most rounds take the way that has been quicker, and a few try the other."""

    def __init__(self) -> None:
        self.wants_helpers = True
        self._step_seconds: dict[bool, float] = {}  # with helpers, and without
        self._seconds, self._steps, self._rounds = 0.0, 0, 0

    def note_step(self, seconds: float) -> None:
        self._seconds += seconds
        self._steps += 1
        if self._seconds < _SECONDS_OF_A_ROUND or self._steps < _FEWEST_STEPS_OF_A_ROUND:
            return
        if self._rounds:  # The first may have waited for the compiler.
            latest = self._seconds / self._steps
            before = self._step_seconds.get(self.wants_helpers, latest)
            latest = min(latest, _MOST_GROWTH * before)
            self._step_seconds[self.wants_helpers] = before + _WEIGHT_OF_THE_LATEST * (latest - before)
        self._seconds, self._steps, self._rounds = 0.0, 0, self._rounds + 1
        if len(self._step_seconds) < 2:
            self.wants_helpers = True not in self._step_seconds
            return
        helpers_pay = _LEAST_SPEED_UP * self._step_seconds[True] < self._step_seconds[False]
        is_a_trial = self._rounds % _ROUNDS_BETWEEN_TRIALS == 0
        self.wants_helpers = helpers_pay != is_a_trial
