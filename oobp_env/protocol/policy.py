"""What a policy is, and how a compiled one and a user's own are played."""

import inspect
import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

from oobp_env.problem.choices import SELECTIONS
from oobp_env.problem.errors import InputError
from oobp_env.problem.limits import TOLERANCE
from oobp_env.protocol.simulation import Simulation
from oobp_env.protocol.state import State, simulation_behind
from oobp_env.simulation.episode import Decision
from oobp_env.simulation.offers import answer_by_detour
from oobp_env.storage.contents import digest, is_told_by, shared_by_copies
from oobp_env.storage.users_code import UsersCode, text_behind

Answer: TypeAlias = float | str | Sequence[str]
"""The earliest time to start: `state.now`, a deadline or `math.inf`. A selection or a list of ids starts that."""


class Policy:
    """A rule, an agent or a function of yours, ready to decide. `make_policy` returns one.

    Call it with a `State`, or give it to `evaluate`, `timeline`, `Dispatcher` or the env's `action_of`. A policy of
    your own need not derive from this class: any function or class that takes a `State` will do. With joining, one
    that has a method `join(state)` answers the offers too, with a list of the pending orders that join.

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

    def join(self, state: State) -> Sequence[str]:
        """Answer an offer. Unless a policy has an answer of its own, this is that of the rule `detour`.

        Args:
            state: With the `offer`.

        Returns:
            The ids of the pending orders that join that tour.

        Raises:
            InputError: If there is no offer now.
        """
        return join_by_the_rule(state)


class Player(Policy):
    """A policy as the package runs it. Subclasses may `play` a whole episode faster than by asking."""

    may_draw = False
    """Whether another replication of the same arrivals may go differently."""
    reads_batches = True
    """If it seldom or never does, the batcher runs only when it is asked."""
    answers_offers = False
    """If not, the rule `detour` answers them without asking it."""

    def play(self, simulation: Simulation) -> None:
        """Play a loaded episode to its end."""
        play_by_asking(self, simulation, self.chooses_orders)

    def fingerprint(self) -> str | None:
        """A hash of all that decides its play, and that its name does not tell."""
        return None

    def base_hash(self) -> str | None:
        """A hash of its weights or its file alone. Stored runs hold it, so it must never change."""
        return self.fingerprint()


class CompiledPolicy(Player):
    """A policy that is one kernel, as simulation/driver.py describes. A subclass names it in `kernel`."""

    remembers = False
    """Whether its workspace lasts from one decision of an episode to the next. Such a policy may take long."""

    def kernel(self) -> Any:
        raise NotImplementedError

    def workspace_for(self, simulation: Simulation) -> tuple:
        """What its kernel needs beside the episode. Unless it `remembers`, one may serve crews of one size."""
        return ()

    def __call__(self, state: State) -> Answer:
        simulation = simulation_behind(state)
        return self.join(state) if simulation.episode.is_offering else as_answer(self._decision(state), simulation)

    def join(self, state: State) -> Sequence[str]:
        if not self.answers_offers:
            return join_by_the_rule(state)
        return at_an_offer(state).ids_of(self._decision(state).orders or ())

    def _decision(self, state: State) -> Decision:
        simulation = simulation_behind(state)
        key = self.remembers and (type(self), self.fingerprint() or digest(vars(self)))
        if self.reads_batches and not simulation.episode.is_offering:
            simulation.episode.make_batches()
        # It is taken out meanwhile, since an error may leave it half changed.
        workspace = simulation.workspaces.pop(key, None) or self.workspace_for(simulation)
        decision = simulation.ask(self.kernel(), workspace, self.remembers and state.stream_ended)
        if self.remembers:
            simulation.workspaces[key] = workspace
        return decision

    def play(self, simulation: Simulation) -> None:
        self.play_and_count(simulation)

    def play_and_count(self, simulation: Simulation) -> tuple[int, int]:
        """Returns how often it waited, and how often it started."""
        if not self.reads_batches:
            simulation.episode.spare_the_batcher()
        if self.answers_offers:
            simulation.episode.ask_offers(True)
        return simulation.play(self.kernel(), self.workspace_for(simulation), self.chooses_orders, self.remembers)


class UserPolicy(Player):
    """A function, a class or an object of the user's. Each episode gets a fresh one, so none affects the next."""

    may_draw = True

    def __init__(self, code: UsersCode) -> None:
        self.code = code
        code.check_takes("state")
        fresh = code.fresh()
        self._hash_when_made = digest(fresh) if inspect.isclass(code.target) else None  # It may have loaded weights.
        self._unchecked_model = getattr(code.target, "model", None) if isinstance(code.target, Policy) else None
        self.chooses_orders = any(getattr(one, "chooses_orders", False) for one in (code.target, fresh))
        self.reads_batches, self.answers_offers = getattr(fresh, "reads_batches", True), answers_offers(fresh)
        for described in (code.target, fresh):
            if isinstance(described, Policy):
                self.note, self.is_clairvoyant = described.note, described.is_clairvoyant

    def __call__(self, state: State) -> Answer:
        return simulation_behind(state).kept_for(self, self.code.fresh)(state)

    def join(self, state: State) -> Sequence[str]:
        own: Any = simulation_behind(state).kept_for(self, self.code.fresh)
        return own.join(state) if self.answers_offers else join_by_the_rule(state)

    def play(self, simulation: Simulation) -> None:
        shared = shared_by_copies(self._unchecked_model)
        before = digest(shared)
        simulation.episode.spare_the_batcher(not self.reads_batches)
        play_by_asking(self.code.fresh(), simulation, self.chooses_orders)
        if digest(shared) != before:
            raise InputError(
                "it changed what all episodes share: a Parameter, or a variable of a class or a module. "
                "Keep its memory in an attribute of the object that you give to as_policy"
            )
        self._unchecked_model = None  # One episode shows it.

    def fingerprint(self) -> str | None:
        if is_told_by(text_behind(self.code.target), self.code.target) and self.code.typed:  # So stored episodes stay.
            return self.base_hash()
        return digest(self.base_hash(), self._hash_when_made or self.code.target, self.code.parameters)

    def base_hash(self) -> str | None:
        return self.code.base_hash()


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
        if isinstance(error, TypeError) and "'State'" in str(error):
            error.add_note("A policy is given a State. For a function of the observation, use as_policy.")
        error.add_note(f"This came from {place}.")  # The error keeps its type, for callers who catch it.
        raise


def answers_offers(policy: object) -> bool:
    join = getattr(policy, "join", None)
    return callable(join) and getattr(policy, "answers_offers", getattr(join, "__func__", None) is not Policy.join)


def at_an_offer(state: State) -> Simulation:
    if not simulation_behind(state).episode.is_offering:
        raise InputError("join answers an offer, and there is none now")
    return simulation_behind(state)


def join_by_the_rule(state: State) -> list[str]:
    simulation = at_an_offer(state)
    return simulation.ids_of(simulation.ask(answer_by_detour, (math.nan,)).orders or ())


def play_by_asking(policy: Any, simulation: Simulation, chooses_orders: bool) -> None:
    episode = simulation.episode
    episode.ask_offers(asks_offers := episode.has_joining and answers_offers(policy))
    state, has_decision = State(simulation), simulation.begin(chooses_orders)
    actions: set[object] = set()
    while has_decision:
        if asks_offers and episode.is_offering:
            decision = read_join(policy, state)
            episode.forget_the_offers_batches()
            has_decision = simulation.follow(decision)
            continue
        answer = policy(state)
        has_decision = simulation.follow(read_answer(answer, state))
        actions.add(answer if isinstance(answer, Integral) else None)
    if actions == {0, 1}:
        raise InputError(
            "it answered only 0 and 1. Those are read as times, so it never waited. "
            "If they are the env's actions, give as_policy a function of the observation"
        )


def read_join(policy: Any, state: State) -> Decision:
    return Decision(state.now, orders=simulation_behind(state).joinable(policy.join(state)))


def read_answer(answer: object, state: State) -> Decision:
    """Raises `InputError` unless it can be followed."""
    if isinstance(answer, str) and answer in SELECTIONS:
        return Decision(state.now, answer)
    if isinstance(answer, list | tuple):
        if any(type(one) is list for one in answer):
            raise InputError("a policy names the orders of one tour. If it gives all the batches, pass it as batching")
        return Decision(state.now, orders=simulation_behind(state).startable(answer))
    if isinstance(answer, bool) or not isinstance(answer, Real) or math.isnan(answer):
        raise InputError(
            f"a policy returned {answer!r} at {state.now:g} s. It must return the earliest time to start "
            '(state.now, a deadline or math.inf), a selection such as "oldest", or a list of order ids'
        )
    return Decision(float(answer))


def as_answer(decision: Decision, simulation: Simulation) -> Answer:
    if decision.orders:
        return simulation.ids_of(decision.orders)
    episode = simulation.episode
    if decision.selection and (decision.until <= episode.now + TOLERANCE or not episode.may_wait):
        return decision.selection
    return decision.until
