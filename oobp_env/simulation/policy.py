"""What a policy is, and how a user's own is played."""

import copy
import hashlib
import inspect
import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, cast
from weakref import WeakKeyDictionary

from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.simulation.simulation import Simulation
from oobp_env.simulation.state import State, simulation_behind

Answer: TypeAlias = float | str | Sequence[str]
"""The earliest time to start: `state.now`, a deadline or `math.inf`. A selection or a list of ids starts that."""


_COPIES: WeakKeyDictionary[Simulation, tuple[int, dict["Policy", Callable[[State], Answer]]]] = WeakKeyDictionary()
"""For each simulation, its present episode and the copies of users' policies that are playing it."""


class Policy:
    """A rule, an agent or a function of yours, ready to decide. `make_policy` returns one.

    Call it with a `State`, or give it to `evaluate`, `timeline`, `Dispatcher` or the env's `action_of`. A policy of
    your own need not derive from this class: any function or class that takes a `State` will do.

    Attributes:
        note: What a reader of its results should know, such as the objective that it aims at.
        is_clairvoyant: Whether it sees the future. Such a policy only plays whole episodes, and is no fair rival.
        chooses_orders: Whether it is also asked after the stream has ended.
    """

    note: str = ""
    is_clairvoyant: bool = False
    chooses_orders: bool = False

    def __call__(self, state: State) -> Answer:
        """Decide.

        Args:
            state: The present decision.

        Returns:
            The earliest time to start the selected batch: `state.now`, a later deadline, or `math.inf` to wait for
            the next order. Or the name of a selection, such as `"oldest"`, to start that batch now. Or a list of
            the ids of pending orders, to start exactly those.

        Raises:
            InputError: If the policy is clairvoyant.
        """
        raise NotImplementedError


class Player(Policy):
    """A policy as the package runs it. Subclasses may `play` a whole episode faster than by asking."""

    def play(self, simulation: Simulation) -> None:
        """Play a loaded episode to its end."""
        play_by_asking(self, simulation, self.chooses_orders)

    def fingerprint(self) -> str | None:
        """A hash of what its name does not tell: its weights, its parameters or its code."""
        return None


class UserPolicy(Player):
    """A function, a class or an object of the user's. Each episode gets a fresh one, so none affects the next."""

    def __init__(self, target: Callable[..., Any], parameters: dict[str, Any]) -> None:
        self.target, self._parameters = target, parameters
        try:
            if inspect.isclass(target):
                inspect.signature(target).bind(**parameters)
            else:
                inspect.signature(target).bind(None, **parameters)
        except TypeError as error:
            raise InputError(f"it must take the state, and its parameters by name: {error}") from None
        fresh = self._fresh()
        if not callable(fresh):
            raise InputError("a class needs a method __call__(self, state)")
        self.chooses_orders = any(getattr(one, "chooses_orders", False) for one in (target, fresh))
        for described in (target, fresh):
            if isinstance(described, Policy):
                self.note, self.is_clairvoyant = described.note, described.is_clairvoyant

    def __call__(self, state: State) -> Answer:
        simulation = simulation_behind(state)
        episode, copies = _COPIES.get(simulation, (None, {}))
        if episode != simulation.episodes_loaded:
            copies = {}
            _COPIES[simulation] = simulation.episodes_loaded, copies
        if self not in copies:
            copies[self] = self._fresh()
        return copies[self](state)

    def play(self, simulation: Simulation) -> None:
        play_by_asking(self._fresh(), simulation, self.chooses_orders)

    def fingerprint(self) -> str | None:
        try:
            source = inspect.getsource(inspect.getmodule(self.target) or self.target)
        except (OSError, TypeError):
            return None
        return hashlib.sha256(source.encode()).hexdigest()

    def _fresh(self) -> Callable[[State], Answer]:
        if inspect.isclass(self.target):
            return cast(Any, self.target)(**self._parameters)
        target = copy.deepcopy(self.target)
        return lambda state: target(state, **self._parameters)


def play_named(policy: Player, simulation: Simulation, label: str, episode: str) -> None:
    """Play, and have any failure say which policy it was, in which episode and when."""
    try:
        policy.play(simulation)
    except (Exception, SystemExit) as error:
        place = f"policy {label}, {episode}, at {State(simulation).now:g} s"
        if isinstance(error, SystemExit):
            raise InputError(f"{place}: it called sys.exit({error.code!r})") from None
        if isinstance(error, InputError):
            raise InputError(f"{place}: {error}") from None
        error.add_note(f"This came from {place}.")  # The error keeps its type, for callers who catch it.
        raise


def play_by_asking(policy: Callable[[State], Answer], simulation: Simulation, chooses_orders: bool) -> None:
    state, has_decision = State(simulation), simulation.open(asks_to_the_end=chooses_orders)
    while has_decision:
        choice = read_answer(policy(state), state, simulation.scenario.selection)
        if choice.orders is not None:
            has_decision = simulation.start_orders(choice.orders)
            continue
        has_decision, has_stalled = simulation.answer(choice.start_time, choice.selection)
        if has_decision and has_stalled:
            raise InputError("the policy stalls in tiny waits. Return math.inf to await an order")


class Choice(NamedTuple):
    """A policy's answer, checked."""

    start_time: float
    selection: str
    orders: list[int] | None = None  # their indices, if it named them


def read_answer(answer: object, state: State, selection: str) -> Choice:
    if isinstance(answer, str) and answer in SELECTIONS:
        return Choice(state.now, answer)
    if isinstance(answer, list | tuple):
        return Choice(state.now, selection, simulation_behind(state).indices_of(answer))
    if isinstance(answer, bool) or not isinstance(answer, Real) or math.isnan(answer):
        raise InputError(
            f"a policy returned {answer!r} at {state.now:g} s. It must return the earliest time to start "
            '(state.now, a deadline or math.inf), a selection such as "oldest", or a list of order ids'
        )
    return Choice(float(answer), selection)
