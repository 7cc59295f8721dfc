"""What a sequence of batches costs, if each goes to the picker who is free first."""

import math

import numpy as np

from oobp_env.baselines.planner.cells import looseness
from oobp_env.baselines.planner.records import batch_notes_of, free_pickers_of, order_notes_of, queue_of
from oobp_env.kernels.jit import inlined, kernel
from oobp_env.kernels.memory import batches_of, crew_of, orders_of
from oobp_env.kernels.records import NONE, Record
from oobp_env.problem.limits import TOLERANCE
from oobp_env.simulation.booking import seconds_off_duty
from oobp_env.simulation.crew import next_on_duty

_PULL_OF_THE_LATE = 0.1  # A late order costs a little more the later it is, so that a search sees which way to go.
_TENSION_POWER = 8
_LIMIT_BELOW_THE_LONGEST = 0.02  # in tours


@kernel
def cost_of(draft: Record, plan: Record, sequence: np.ndarray, delay: float) -> float:
    """If nothing starts for `delay` seconds. This also notes each batch's times."""
    batches, notes, queue = batches_of(draft), batch_notes_of(plan), queue_of(plan)
    plan.steps_left -= len(sequence) + len(queue) / 4
    for place in range(len(queue)):
        queue[place] = free_pickers_of(plan)[place]
    start, last_end = draft.now + delay, draft.results.completion_time
    work = turnovers = longest = tension = penalties = loose = 0.0
    first, per_tense_turnover = NONE, 1.0 / plan.tense_turnover
    for index in sequence:
        batch, note = batches[index], notes[index]
        if batch.size == 0:
            continue
        if note.signature != batch.signature:
            describe(draft, plan, batch, note)
        if first == NONE:
            first = index
        work, loose = work + batch.service, loose + note.looseness
        start = max(start, note.last_arrival, queue[0].free_at)
        if draft.has_crew:
            start = _first_on_duty(draft, queue, start)
        end = start + batch.service
        note.start, note.end = start, end
        if draft.weights.overtime:
            penalties += draft.weights.overtime * seconds_off_duty(draft, queue[0].index, start, end)
        _requeue_first(queue, end)
        last_end = max(last_end, end)
        turnover = end - note.first_arrival
        longest, tension = max(longest, turnover), tension + (turnover * per_tense_turnover) ** _TENSION_POWER
        turnovers += batch.size * end - note.arrival_sum
        if end > note.safe_due + TOLERANCE:
            penalties += _lateness_of_batch(draft, plan, batch, end)
    plan.first, plan.longest_turnover, plan.looseness = first, longest, loose
    first_waste = batches[first].service - notes[first].price
    return (
        plan.work_weight * work
        + plan.first_weight * first_waste
        + plan.completion_weight * last_end
        + plan.turnover_weight * turnovers
        + draft.weights.max_turnover * _expected_maximum(plan, longest)
        + draft.weights.overtime * draft.pickers * soft_excess(last_end - plan.safe_end, plan.safe_end_spread)
        + plan.tension_weight * plan.tense_turnover * tension
        + penalties
    )


@inlined
def tension_of(plan: Record, turnover: float) -> float:
    return (turnover / plan.tense_turnover) ** _TENSION_POWER


@kernel
def describe(draft: Record, plan: Record, batch: Record, note: Record) -> None:
    note.signature = batch.signature
    note.first_arrival = note.safe_due = math.inf
    note.last_arrival = note.arrival_sum = note.price = 0.0
    note.cells = note.cells_twice = note.cells_thrice = note.cells_more = 0
    current = batch.first
    while current != NONE:
        order, order_note = orders_of(draft)[current], order_notes_of(plan)[current]
        note.first_arrival = min(note.first_arrival, order.arrival)
        note.last_arrival = max(note.last_arrival, order.arrival)
        note.arrival_sum += order.arrival
        note.safe_due = min(note.safe_due, order_note.safe_due)
        note.price += order_note.price
        note.cells_more |= note.cells_thrice & order_note.cells
        note.cells_thrice |= note.cells_twice & order_note.cells
        note.cells_twice |= note.cells & order_note.cells
        note.cells |= order_note.cells
        current = order.next
    note.looseness = looseness(plan, note)


@inlined
def _requeue_first(queue: np.ndarray, free_at: float) -> None:
    """The queue is a heap, with the picker who is free first on top."""
    picker, hole = queue[0].index, 0
    while 2 * hole + 1 < len(queue):
        child = 2 * hole + 1
        if child + 1 < len(queue) and queue[child + 1].free_at < queue[child].free_at:
            child += 1
        if queue[child].free_at > free_at:
            break
        queue[hole] = queue[child]
        hole = child
    queue[hole].free_at, queue[hole].index = free_at, picker


@kernel
def _first_on_duty(draft: Record, queue: np.ndarray, start: float) -> float:
    """Put the first picker who can work from `start` on at the top of the queue, and return when they can."""
    while True:
        start = max(start, queue[0].free_at)
        on_duty = next_on_duty(draft, crew_of(draft)[queue[0].index], start)
        if on_duty <= start + TOLERANCE:
            return start
        _requeue_first(queue, on_duty)


@inlined
def soft_excess(value: float, spread: float) -> float:
    """max(value, 0), with its corner rounded over about `spread`."""
    if spread <= 0.0 or abs(value) > 30.0 * spread:
        return max(value, 0.0)
    return spread * math.log1p(math.exp(value / spread))


@inlined
def _expected_maximum(plan: Record, longest: float) -> float:
    """The episode's max turnover. There is no sense in holding down a turnover that a later one will pass anyway."""
    return soft_excess(max(longest, plan.worst_turnover) - plan.expected_worst, plan.expected_spread)


@inlined
def update_turnover_limit(plan: Record) -> None:
    just_below_the_longest = plan.longest_turnover - _LIMIT_BELOW_THE_LONGEST * plan.tour
    plan.turnover_limit = max(just_below_the_longest, plan.worst_turnover, plan.expected_worst - plan.expected_spread)


@kernel
def _lateness_of_batch(draft: Record, plan: Record, batch: Record, end: float) -> float:
    plan.steps_left -= batch.size / 2
    cost, current = 0.0, batch.first
    while current != NONE:
        order = orders_of(draft)[current]
        cost += lateness(draft, plan, order, end, order_notes_of(plan)[current].safe_due)
        current = order.next
    return cost


@inlined
def lateness(draft: Record, plan: Record, order: Record, end: float, safe_due: float) -> float:
    """Between its safe due time and its real one, an order's risk grows. But it stays well below being late."""
    weights, most_risk = draft.weights, plan.constants.most_risk
    if end <= safe_due + TOLERANCE:
        return 0.0
    at_risk, late = min(end, order.due) - safe_due, end - order.due
    risk = most_risk * at_risk / max(order.due - safe_due, TOLERANCE)
    chance, delay = 1.0 if late > TOLERANCE else 0.0, max(late, 0.0)
    doubt = doubt_about(draft, plan, min(end, order.due))
    if abs(late) < doubt:  # The real end is taken to be likeliest as planned, and at most `doubt` from that.
        tail = 0.5 * (1.0 - abs(late) / doubt) ** 2
        chance, delay = 1.0 - tail if late > 0.0 else tail, delay + tail * (doubt - abs(late)) / 3.0
    pull = _PULL_OF_THE_LATE * max(late, 0.0) / (abs(late) + plan.tour)
    for_being_late = weights.late_orders * (chance + (1.0 - chance) * risk + pull)
    return for_being_late + weights.tardiness * (delay + risk * at_risk / 2.0)


@inlined
def doubt_about(draft: Record, plan: Record, end: float) -> float:
    """By how much random tour times may move a planned end. Far ahead, there is time to make up for them."""
    if draft.tour_noise == 0.0:
        return 0.0
    tours_ahead = min(max((end - draft.now) / plan.tour, 1.0), 3.0)
    return plan.constants.noise_doubt * draft.tour_noise * plan.tour * math.sqrt(tours_ahead)


@inlined
def urgency(draft: Record, plan: Record, index: int) -> float:
    """A batch with less of this should as a rule go sooner."""
    batch, note = batches_of(draft)[index], batch_notes_of(plan)[index]
    if batch.size == 0:
        return math.inf
    if note.signature != batch.signature:
        describe(draft, plan, batch, note)
    if draft.weights.max_turnover:
        return min(note.safe_due, note.first_arrival + plan.turnover_limit)
    return note.safe_due if plan.minds_due_times else batch.service / batch.size
