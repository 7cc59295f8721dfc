"""How an episode's results combine into one number to minimise."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from oobp_env.problem.errors import InputError, check_choice, check_number
from oobp_env.problem.results import PAPER_OBJECTIVES, TERMS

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
