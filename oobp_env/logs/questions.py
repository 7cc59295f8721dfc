"""What a log leaves open. Nothing that would change the figures is guessed: the import stops, with every question."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from oobp_env.logs.options import Flag, LogOptions, as_toml, as_typed
from oobp_env.problem.errors import InputError
from oobp_env.problem.wording import counted

Result = TypeVar("Result")


class Question(Exception):
    """Raise it where reading cannot go on, and otherwise give it to `Inquiry.ask`.

    `answers` has the flags that settle it, each under the words for when they are right. The likeliest comes first.
    """

    def __init__(self, cause: str, answers: Mapping[str, Sequence[Flag]]) -> None:
        self.cause, self.answers, self.likeliest = cause, answers, list(next(iter(answers.values())))


class Inquiry:
    """One reading of a log: its options, its open questions, and notes on what was done."""

    def __init__(self, flags: Sequence[Flag], only_raised: bool) -> None:
        self.options, self._only_raised = LogOptions.of(flags), only_raised
        self.questions: list[Question] = []
        self.notes: list[str] = []

    def ask(self, cause: str, answers: Mapping[str, Sequence[Flag]]) -> None:
        if not self._only_raised:
            self.questions.append(Question(cause, answers))

    def settle(self) -> None:
        """End this reading if a question is open, since what follows depends on the answer."""
        if self.questions:
            raise self.questions.pop()


def inquire(
    read: Callable[[Inquiry], Result], flags: Sequence[Flag], asked: list[Question], only_raised: bool = False
) -> Result:
    """Read again with the likeliest answers, until no question is new. So `asked` gains them all in one run."""
    while True:
        assumed, known = [flag for one in asked for flag in one.likeliest], len(asked)
        inquiry = Inquiry([*flags, *assumed], only_raised)
        try:
            return read(inquiry)
        except (Question, InputError) as error:
            for question in [*inquiry.questions, error]:
                if isinstance(question, Question) and all(question.likeliest != one.likeliest for one in asked):
                    asked.append(question)
            if len(asked) == known:
                cause = error.cause if isinstance(error, Question) else str(error)
                raise InputError(f"{listing(asked)}\n\nWith the first answers: {cause}" if asked else cause) from None


def listing(questions: Sequence[Question]) -> str:
    lines = [f"{counted(len(questions), 'question')} to answer, with flags or once in the layout's [log] table."]
    for number, question in enumerate(questions, start=1):
        lines += ["", f"{number}. {question.cause}"]
        for when, flags in question.answers.items():
            lines += [f"   {when}:", f"     {as_typed(flags)}", *(f"     in [log]: {line}" for line in as_toml(flags))]
    return "\n".join(lines)
