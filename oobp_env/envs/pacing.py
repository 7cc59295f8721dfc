"""Whether helper threads pay just now. While other work keeps the cores busy, a step would wait for them."""

_SECONDS_OF_A_ROUND, _FEWEST_STEPS_OF_A_ROUND = 0.02, 8
_MOST_GROWTH = 1.5  # One stall must not decide many rounds.
_FEWEST_ROUNDS_BETWEEN_TRIALS, _MOST_ROUNDS_BETWEEN_TRIALS = 2, 32
_ROUNDS_OF_PROBATION = 16
_WEIGHT_OF_THE_LATEST = 0.4
_LEAST_SPEED_UP = 1.15


class Pacer:
    """It times the steps in rounds. Most rounds take the way that has been quicker, and a few try the other.

    A short slow spell can make it leave a proven way, so it soon tries that way again.
    One lucky trial can make it take up a bad way, so a new way is on probation: its stalls count in full.
    """

    def __init__(self) -> None:
        self.wants_helpers = self._helpers_pay = True
        self._step_seconds: dict[bool, float] = {}  # with helpers, and without
        self._seconds, self._steps = 0.0, 0
        self._is_first_round = True
        self._rounds_between_trials, self._rounds_until_trial = _MOST_ROUNDS_BETWEEN_TRIALS, 1
        self._rounds_until_proven = 0

    def note_step(self, seconds: float) -> None:
        self._seconds += seconds
        self._steps += 1
        if self._seconds < _SECONDS_OF_A_ROUND or self._steps < _FEWEST_STEPS_OF_A_ROUND:
            return
        if not self._is_first_round:  # The first may have waited for the compiler.
            self._note_round(self._seconds / self._steps)
            self._choose_the_next_way()
        self._seconds, self._steps, self._is_first_round = 0.0, 0, False

    def _note_round(self, latest: float) -> None:
        way = self.wants_helpers
        before = self._step_seconds.get(way, latest)
        capped = min(latest, _MOST_GROWTH * before)
        if way != self._helpers_pay:
            self._step_seconds[way] = capped  # What was known of this way is out of date.
            self._plan_a_trial_in(2 * self._rounds_between_trials)
            return
        counted = latest if self._rounds_until_proven else capped
        self._step_seconds[way] = before + _WEIGHT_OF_THE_LATEST * (counted - before)
        self._rounds_until_trial -= 1
        self._rounds_until_proven = max(self._rounds_until_proven - 1, 0)

    def _choose_the_next_way(self) -> None:
        if len(self._step_seconds) == 2:
            helpers_pay = _LEAST_SPEED_UP * self._step_seconds[True] < self._step_seconds[False]
            if helpers_pay != self._helpers_pay:
                self._helpers_pay = helpers_pay
                was_proven = not self._rounds_until_proven
                self._plan_a_trial_in(_FEWEST_ROUNDS_BETWEEN_TRIALS if was_proven else self._rounds_between_trials)
                self._rounds_until_proven = _ROUNDS_OF_PROBATION
        self.wants_helpers = self._helpers_pay if self._rounds_until_trial else not self._helpers_pay

    def _plan_a_trial_in(self, rounds: int) -> None:
        self._rounds_until_trial = self._rounds_between_trials = min(rounds, _MOST_ROUNDS_BETWEEN_TRIALS)
