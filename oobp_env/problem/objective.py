"""What an episode measures, and how those results combine into one number to minimise."""

from collections.abc import Mapping
from dataclasses import dataclass

from oobp_env.problem.errors import InputError, check_choice, check_number

TERMS = ("picking_time", "completion_time", "max_turnover", "mean_turnover")
RESULTS = (*TERMS, "tours")
PAPER_OBJECTIVES = TERMS[:3]


@dataclass(frozen=True)
class Objective:
    """`balanced`, one of `TERMS`, or a weighted sum of them. `name` is text that `parse` reads back."""

    name: str
    fixed_weights: tuple[float, ...] | None

    @classmethod
    def parse(cls, value: "str | Mapping[str, float] | Objective") -> "Objective":
        """Read a name, a dict of weights, or weights as text: `picking_time=1+max_turnover=2`."""
        if isinstance(value, Objective):
            return value
        if isinstance(value, str) and "=" in value:
            value = _weights_in(value)
        if not isinstance(value, Mapping):
            name = check_choice("objective", value, ("balanced", *TERMS))
            return cls(name, None if name == "balanced" else tuple(float(term == name) for term in TERMS))
        weights = dict.fromkeys(TERMS, 0.0)
        for term, weight in value.items():
            weights[check_choice("objective term", term, TERMS)] = check_number(f"the weight of {term}", weight, 0, 1e9)
        if not any(weights.values()):
            raise InputError("an objective needs at least one positive weight")
        name = "+".join(f"{term}={weight:.9g}" for term, weight in weights.items() if weight)
        return cls(name, tuple(weights.values()))

    def weights(self, pickers: int) -> tuple[float, ...]:
        """The weight of each of `TERMS`."""
        return self.fixed_weights or (1 / pickers, 1.0, 1.0, 0.0)


def _weights_in(text: str) -> dict[str, float]:
    weights = {}
    for part in text.replace(",", "+").replace("e+0", "e0").split("+"):
        term, _, weight = part.partition("=")
        try:
            weights[term.strip()] = float(weight)
        except ValueError:
            raise InputError(f"objective {text!r}: write weights as in picking_time=1+max_turnover=2") from None
    return weights
