"""What an episode measures, and how that combines into one number to minimise.

Columns, `info` keys, rewards and reports all follow from the table `RESULTS`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from oobp_env.problem.errors import InputError, check_choice, check_number

DUE_TIMES, CREW, JOINING = "due times", "a crew", "joining"
"""The optional parts of a scenario that bring results and features of their own."""


class Result(NamedTuple):
    """One thing that an episode measures."""

    name: str
    unit: str = "seconds"
    kind: type = float
    is_term: bool = True
    """Whether an objective may weigh it. Lower is then better."""
    is_standard: bool = False
    """Whether every scenario reports it. Any other result is reported where the objective weighs it."""
    needs: str | None = None
    """The part of a scenario that it measures. It is reported in just those scenarios that have this part."""


# In the order of the columns of results.csv. Add a new result at the end, and leave it not standard:
# users rely on the standard columns and on the length of the vector reward.
RESULTS = (
    Result("picking_time", is_standard=True),
    Result("completion_time", is_standard=True),
    Result("max_turnover", is_standard=True),
    Result("mean_turnover", is_standard=True),
    Result("tours", unit="tours", kind=int, is_term=False, is_standard=True),
    Result("objective", is_term=False, is_standard=True),
    Result("late_orders", unit="orders", kind=int, needs=DUE_TIMES),
    Result("tardiness", needs=DUE_TIMES),
    Result("overtime", needs=CREW),
    Result("joined_orders", unit="orders", kind=int, is_term=False, needs=JOINING),
)

RESULT_NAMES = tuple(result.name for result in RESULTS)
TERMS = tuple(result.name for result in RESULTS if result.is_term)
PAPER_OBJECTIVES = ("picking_time", "completion_time", "max_turnover")


BALANCED = "balanced"
MAX_WEIGHT = 1e9


@dataclass(frozen=True)
class Objective:
    """`balanced`, one of `TERMS`, or a weighted sum of them. `name` is text that `parse` reads back."""

    name: str
    weighted_terms: tuple[tuple[str, float], ...]
    """Each term that counts, with its weight for a single picker."""

    def __str__(self) -> str:
        return self.name

    @classmethod
    def parse(cls, value: "str | Mapping[str, float] | Objective") -> "Objective":
        """Read a name, a dict of weights, or weights as text: `picking_time=1+max_turnover=2`."""
        if isinstance(value, Objective):
            return value
        if isinstance(value, str) and "=" in value:
            value = _weights_in(value)
        if isinstance(value, Mapping):
            return cls._from_weights(value)
        name = check_choice("objective", value, (BALANCED, *TERMS))
        terms = PAPER_OBJECTIVES if name == BALANCED else (name,)
        return cls(name, tuple((term, 1.0) for term in terms))

    @classmethod
    def _from_weights(cls, given: Mapping[str, float]) -> "Objective":
        weights = dict.fromkeys(TERMS, 0.0)
        for spelling, weight in given.items():
            term = check_choice("objective term", spelling, TERMS)
            weights[term] = check_number(f"the weight of {term}", weight, 0, MAX_WEIGHT)
        weighted_terms = tuple((term, weight) for term, weight in weights.items() if weight)
        if not weighted_terms:
            raise InputError("an objective needs at least one positive weight")
        name = "+".join(f"{term}={weight:.9g}" for term, weight in weighted_terms)
        return cls(name, weighted_terms)

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms that it weighs."""
        return tuple(term for term, _ in self.weighted_terms)

    def weights(self, pickers: int) -> dict[str, float]:
        """The weight of each of `TERMS`, for this many pickers."""
        weights = dict.fromkeys(TERMS, 0.0) | dict(self.weighted_terms)
        if self.name == BALANCED:
            weights["picking_time"] /= pickers
        return weights

    def terms_outside(self, known: Collection[str]) -> list[str]:
        """The terms that it weighs and that are not among `known`."""
        return [term for term in self.terms if term not in known]

    def without(self, terms: Collection[str]) -> "Objective":
        """The rest of it, or `balanced` if nothing is left."""
        kept = {term: weight for term, weight in self.weighted_terms if term not in terms}
        return self if len(kept) == len(self.terms) else Objective.parse(kept or BALANCED)


def _weights_in(text: str) -> dict[str, float]:
    text_without_exponent_signs = text.replace("e+0", "e0")  # The + in 1e+06 does not begin another term.
    weights = {}
    for part in text_without_exponent_signs.replace(",", "+").split("+"):
        term, _, weight = part.partition("=")
        try:
            weights[term.strip()] = float(weight)
        except ValueError:
            raise InputError(f"objective {text!r}: write weights as in picking_time=1+max_turnover=2") from None
    return weights
