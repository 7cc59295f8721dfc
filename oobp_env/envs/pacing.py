"""Finding out whether helper threads pay. They do not while other work keeps the cores busy."""

_SECONDS_OF_A_ROUND, _FEWEST_STEPS_OF_A_ROUND = 0.02, 8
_MOST_GROWTH = 1.5  # One stall must not decide many rounds.
_FEWEST_ROUNDS_BETWEEN_TRIALS, _MOST_ROUNDS_BETWEEN_TRIALS = 2, 32
_WEIGHT_OF_THE_LATEST = 0.4
_LEAST_SPEED_UP = 1.15


class Pacer:
    """It times the steps in rounds. Most rounds take the way that has been quicker, and a few try the other.

    A short slow spell can make it change its way. So the next trial comes soon after a change, and then ever later.
    """

    def __init__(self) -> None:
        self.wants_helpers = self._helpers_pay = True
        self._step_seconds: dict[bool, float] = {}  # with helpers, and without
        self._seconds, self._steps = 0.0, 0
        self._is_first_round = True
        self._rounds_between_trials, self._rounds_until_trial = _MOST_ROUNDS_BETWEEN_TRIALS, 1

    def note_step(self, seconds: float) -> None:
        self._seconds += seconds
        self._steps += 1
        if self._seconds < _SECONDS_OF_A_ROUND or self._steps < _FEWEST_STEPS_OF_A_ROUND:
            return
        if not self._is_first_round:  # The first may have waited for the compiler.
            self._note_round(self._seconds / self._steps)
        self._seconds, self._steps, self._is_first_round = 0.0, 0, False

    def _note_round(self, latest: float) -> None:
        way = self.wants_helpers
        if way == self._helpers_pay:
            before = self._step_seconds.get(way, latest)
            self._step_seconds[way] = before + _WEIGHT_OF_THE_LATEST * (min(latest, _MOST_GROWTH * before) - before)
            self._rounds_until_trial -= 1
        else:
            self._step_seconds[way] = latest  # What was known of this way is out of date.
            self._put_off_the_next_trial(2 * self._rounds_between_trials)
        if len(self._step_seconds) == 2:
            helpers_pay = _LEAST_SPEED_UP * self._step_seconds[True] < self._step_seconds[False]
            if helpers_pay != self._helpers_pay:
                self._helpers_pay = helpers_pay
                self._put_off_the_next_trial(_FEWEST_ROUNDS_BETWEEN_TRIALS)
        self.wants_helpers = self._helpers_pay if self._rounds_until_trial else not self._helpers_pay

    def _put_off_the_next_trial(self, rounds: int) -> None:
        self._rounds_until_trial = self._rounds_between_trials = min(rounds, _MOST_ROUNDS_BETWEEN_TRIALS)
