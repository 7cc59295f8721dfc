"""The settings of COMPOSER's training."""

from dataclasses import dataclass

from oobp_env.problem.settings import check_settings, choice, positive_number, whole_number


@dataclass(frozen=True)
class ComposerSettings:
    start: str = choice("shipped", "the weights to begin with", ("shipped", "random"))
    hidden_units: int = whole_number(24, "the width of the hidden layer, with --start random", 1, 1024)
    pairs: int = whole_number(512, "pairs of opposite changes to the weights, tried for each update", 2, 100_000)
    noise: float = positive_number(0.2, "the size of those changes", 10)
    learning_rate: float = positive_number(0.1, "the first learning rate, which falls to nearly 0 by the run's end", 1)

    def __post_init__(self) -> None:
        check_settings(self)
