"""Fitting a picker's times to the pick scans, and finding when each real tour began and ended.

A *leg* runs from one scan to the next along the router's path. It takes its metres over the speed, plus a time for each
line and each unit picked on it. A line whose scan is missing just makes a leg longer. The setup time is what most often
lies between the end of a picker's tour and the start of their next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from oobp_env.advice.tours import numbered, with_their_pickers
from oobp_env.evaluation.statistics import Interval
from oobp_env.logs.days import Scan
from oobp_env.logs.layout import Layout, label_of
from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.limits import MAX_BLOCKS_FOR_EXACT_ROUTES
from oobp_env.problem.model import Line, Picker, Warehouse
from oobp_env.problem.wording import counted
from oobp_env.routing.route import metres_along, points_of_picks, route_by
from oobp_env.storage.users_code import UsersCode

TIMES = ("speed", "line_time", "pick_time", "setup_time")
TOO_COARSE = "The scans are not used. Nearly each line needs its own, and without a tour column they need seconds."
_PARTS = ["metres", "lines", "units"]
_FEWEST_LEGS, _FEWEST_GAPS, _FEWEST_MOVES = 30, 10, 8
_TOURS_TO_CHOOSE_A_ROUTER = 300
_MOST_ROUNDS = 3  # of finding the tours, each with the times from the last
_DEVIATIONS_OF_AN_OUTLIER, _SHORTEST_PAUSE = 4.0, 60.0
_LEAST_AGREEMENT = 0.8  # of the scans, with the router's sequence
_FASTEST_WALK = 5.0
_DOUBT_ABOUT_THE_LEFT_OUT = 0.1  # The legs that are left out may differ from the others by so much.
_MOST_EXCESS_ACROSS = 0.4
_MOST_TELLING_GAPS = 25  # Where their crowd ends stays in doubt, however many there are.
_CROWDS = ((0.03, 6.0, 3.0), (0.25, 15.0, 2.0))  # A narrow one is tried first, since waits would skew a wide one.
_CROWDS_BY_THE_MINUTE = ((0.25, 60.0, 2.0),)
_SCANS_OF_A_LEG_BY_THE_MINUTE = 4
_LEAST_SPREAD, _LEAST_SPREAD_BY_THE_MINUTE = 0.1, 2.0  # in roots of a second
_MOST_JOINT_ORDERS = 0.5  # With more, an order's time is stamped on all its lines, and those are no scans.
_MOST_EARLY_SCANS, _MOST_OVERLAPPING_TOURS = 0.02, 0.1
EARLIEST_START = 900  # seconds before a shift


@dataclass(frozen=True)
class Fit:
    routing: str | UsersCode
    picker: Picker  # with the times that the scans tell
    times: dict[str, Interval | None]
    scans: pd.DataFrame  # each with the `number` of its tour, if it is on one
    tours: pd.DataFrame  # by that number, with its `picker`, its times, `pauses`, `orders` and `load`
    left_out: str  # in words
    misfit: str  # why the scans contradict the layout or the router, if they do
    doubt: str  # a lesser disagreement


class _Line(NamedTuple):
    """A regression of the legs' seconds."""

    rates: np.ndarray  # seconds for each of `_PARTS`
    errors: np.ndarray  # their standard errors. NaN for a rate that the scans cannot tell
    is_kept: np.ndarray  # for each leg


def fit_scans(rows: Sequence[Scan], layout: Layout, routing: str | UsersCode | None = None) -> Fit | None:
    """None if the scans are `TOO_COARSE`. Without a `routing`, it takes the router that fits best."""
    scans, warehouse = with_their_pickers(pd.DataFrame(rows)), layout.warehouse
    distinct = scans.dropna(subset="at").groupby("key")[["aisle", "at"]].nunique()
    if len(scans) < _FEWEST_LEGS or (distinct["at"][distinct["aisle"] > 1] == 1).mean() > _MOST_JOINT_ORDERS:
        return None
    if _is_by_the_minute(scans) and (scans["tour"] == "").all():  # The gaps between tours are lost in the rounding.
        return None
    scans = numbered(scans, warehouse, layout.picker, is_fitted=False, setup=None, tangled=pd.Index([]))
    if not (first := _fitted(scans, layout, routing, len(rows))):
        return None
    fit, tangled = first, _rows_of_tangled_tours(first.scans)
    for _ in range(_MOST_ROUNDS):
        setup = fit.picker.setup_time if fit.times["setup_time"] else None
        again = numbered(scans, warehouse, fit.picker, not fit.misfit, setup, tangled)
        if again["number"].equals(scans["number"]):
            break
        scans, fit = again, _fitted(again, layout, routing, len(rows)) or fit
    # Scraps of tours fit any layout, but have no steady setup time between them.
    return first if first.misfit and not fit.times["setup_time"] else fit


def _rows_of_tangled_tours(along_the_routes: pd.DataFrame) -> pd.Index:
    """Of the tours whose scans go back in time along the route."""
    scanned = along_the_routes.dropna(subset="at")
    goes_back = scanned.groupby("number")["at"].diff() < -_SHORTEST_PAUSE
    return along_the_routes.index[along_the_routes["number"].isin(scanned["number"][goes_back])]


def guesses_in(layout: Layout, fit: Fit | None) -> list[str]:
    """The keys that are marked so and not fitted. Times that are all the paper's were never measured either."""
    papers = replace(Picker(layout.picker.capacity), max_orders=layout.picker.max_orders)
    unmeasured = ("speed", "pick_time", "setup_time") if layout.picker == papers else ()
    return [key for key in dict.fromkeys([*layout.guessed, *unmeasured]) if not (fit and fit.times.get(key))]


# The legs


def _along_the_routes(scans: pd.DataFrame, warehouse: Warehouse, routing: str | UsersCode) -> pd.DataFrame:
    """In the router's sequence, each with the `_PARTS` from the depot to the end of its pick, and the tour's length."""
    metres, lengths, are_reversed = np.zeros((3, len(scans)))
    times, places = scans["at"].to_numpy(), list(zip(scans["aisle"], scans["position"], strict=True))
    line_at = {place: Line(*place) for place in set(places)}
    for rows in scans.groupby("number").indices.values():
        lines = [line_at[places[row]] for row in rows]
        walked = route_by(routing, warehouse, lines)
        along = metres_along(walked.path)
        own = along[points_of_picks(warehouse, lines, walked)]
        is_reversed = np.nansum((own - own.mean()) * (times[rows] - np.nanmean(times[rows]))) < 0
        metres[rows] = along[-1] - own if is_reversed else own
        lengths[rows], are_reversed[rows] = along[-1], is_reversed
    scans = scans.assign(metres=metres, length=lengths, is_reversed=are_reversed)
    scans = scans.sort_values(["number", "metres", "at"])
    by_tour = scans.groupby("number")
    return scans.assign(lines=by_tour.cumcount() + 1, units=by_tour["quantity"].cumsum())


def _is_by_the_minute(scans: pd.DataFrame) -> bool:
    return bool((scans["at"].dropna().drop_duplicates().diff().dropna() % 60 == 0).mean() > 0.9)


def _legs_of(scans: pd.DataFrame) -> pd.DataFrame:
    """Of lines that were confirmed together, the last ends a leg."""
    ends, step = scans.dropna(subset="at").assign(is_shared=False), 1
    is_by_the_minute = _is_by_the_minute(scans)
    if is_by_the_minute:  # Rounding would be most of a short leg.
        step = int(np.clip(ends.groupby("number").size().median() // 2, 1, _SCANS_OF_A_LEG_BY_THE_MINUTE))
    else:
        ends["is_shared"] = ends.duplicated(["number", "at"], keep=False)
        ends = ends.drop_duplicates(["number", "at"], keep="last")
    before = ends.groupby("number")[[*_PARTS, "at", "aisle", "is_shared"]].shift(step)
    legs = ends[[*_PARTS, "at"]] - before[[*_PARTS, "at"]]
    legs[["number", "aisle"]], legs["aisle_before"] = ends[["number", "aisle"]], before["aisle"]
    # A shared scan may be the first line's or the last one's, so its legs are used only if there are few others.
    is_shared = ends["is_shared"] | before["is_shared"].eq(True)
    legs["is_sure"] = ~is_shared if is_shared.mean() < 0.5 else True
    legs["least_spread"] = _LEAST_SPREAD_BY_THE_MINUTE if is_by_the_minute else _LEAST_SPREAD
    return legs.rename(columns={"at": "seconds"}).dropna(subset="seconds")


def _pauses_in(scans: pd.DataFrame, rates: np.ndarray) -> pd.Series:
    """The seconds of each, with the number of its tour."""
    in_time = scans.dropna(subset="at").sort_values(["number", "at", "lines"])
    moments = in_time.groupby(["number", "at"], as_index=False)[_PARTS].last().set_index("number")
    steps = moments.groupby("number").diff().abs()
    # A joint confirmation may be stamped at its first line, so its other lines fall into the next step.
    ahead = in_time.groupby(["number", "at"])[_PARTS].first().to_numpy() - moments[_PARTS].to_numpy()
    expected = steps[_PARTS] @ rates + np.roll(abs(ahead) @ rates, 1)
    excess = steps["at"] - expected
    return excess[excess > np.maximum(_SHORTEST_PAUSE * (1 + _is_by_the_minute(scans)), expected / 2)]


# The times


def _regression(legs: pd.DataFrame, parts: np.ndarray, known: np.ndarray) -> _Line:
    """`known` has the rates that are given, and NaN for those to fit. Gross outliers are left out."""
    is_free, is_usable = np.isnan(known), (legs["is_sure"] & (legs["seconds"] > 0)).to_numpy()
    free, seconds = parts[:, is_free], legs["seconds"].to_numpy()
    rest, rates = seconds - parts[:, ~is_free] @ known[~is_free], known.copy()
    weights, is_kept, least = is_usable.astype(float), is_usable, legs["least_spread"].max()
    for turn in range(16):  # First towards the least absolute errors, which no outlier can pull far.
        inverse = np.linalg.pinv(free.T @ (weights[:, None] * free))
        rates[is_free] = inverse @ (free.T @ (weights * rest))
        expected = np.maximum(parts @ rates, 1.0)
        misses = (seconds - expected) / np.sqrt(expected)  # The spread grows with the leg.
        spread = max(1.48 * np.median(abs(misses[is_usable])), least)
        is_kept = is_usable & (abs(misses) <= _DEVIATIONS_OF_AN_OUTLIER * spread)
        weights = is_usable / expected / np.maximum(abs(misses), least) if turn < 12 else is_kept / expected
    # One tour's legs share its picker's pace, so they count as one draw.
    pulls = pd.DataFrame((weights * (seconds - expected))[:, None] * free).groupby(legs["number"].to_numpy()).sum()
    errors = np.full(len(known), np.nan)
    errors[is_free] = np.sqrt(((pulls.to_numpy() @ inverse) ** 2).sum(axis=0))
    return _Line(rates, errors, is_kept)


def _line_through(legs: pd.DataFrame, given: Picker) -> _Line:
    """Where nearly every line is one unit, the scans cannot tell those two times apart, and one keeps its value."""
    parts, free = legs[_PARTS].to_numpy(float), np.nan
    choices = [(free, free, given.pick_time), (free, given.line_time, free), (free, 0.0, free)]
    if (legs["units"] - legs["lines"] * (legs["units"] / legs["lines"]).median() != 0).sum() >= _FEWEST_LEGS:
        line = _regression(legs, parts, np.full(3, free))
        if line.rates.min() >= 0:
            return line
        if line.rates[0] > 0:  # One of the two is about 0.
            known = np.where(np.arange(3) == line.rates.argmin(), 0.0, free)
            return _regression(legs, parts, known)._replace(errors=line.errors)
    lines = [_regression(legs, parts, np.array(known)) for known in choices]
    without_line_time = lines[-1]._replace(errors=lines[-1].errors[[0, 2, 2]])  # Neither value can be kept.
    return next((line for line in lines[:-1] if line.rates.min() >= 0), without_line_time)


def _best_router(scans: pd.DataFrame, layout: Layout) -> str:
    numbers, warehouse = scans["number"].unique(), layout.warehouse
    some = scans[scans["number"].isin(numbers[:: max(len(numbers) // _TOURS_TO_CHOOSE_A_ROUTER, 1)])]

    def miss(routing: str) -> float:
        legs = _legs_of(_along_the_routes(some, warehouse, routing))
        if not (legs["is_sure"] & (legs["seconds"] > 0)).any():
            return np.inf
        misses = abs(legs["seconds"] - legs[_PARTS] @ _line_through(legs, layout.picker).rates)
        return round(float(np.minimum(misses, abs(legs["seconds"]).median()).mean()), 2)

    has_exact = len(warehouse.cross_aisle_y) < MAX_BLOCKS_FOR_EXACT_ROUTES
    return min((routing for routing in ROUTINGS if has_exact or routing != "exact"), key=miss)


def _fitted(scans: pd.DataFrame, layout: Layout, routing: str | UsersCode | None, line_count: int) -> Fit | None:
    routing = routing or _best_router(scans, layout)
    scans = _along_the_routes(scans, layout.warehouse, routing)
    legs = _legs_of(scans)
    if (legs["is_sure"] & (legs["seconds"] > 0)).sum() < _FEWEST_LEGS:
        return None
    line = _line_through(legs, layout.picker)
    misfit = _misfit(scans, legs, line, layout, routing)
    given = layout.picker
    rates = np.array([1 / given.speed, given.line_time, given.pick_time]) if misfit else line.rates
    pauses = _pauses_in(scans, rates) * (not misfit)
    tours = _tours_of(scans, rates).assign(pauses=pauses.groupby("number").sum()).fillna({"pauses": 0.0})
    setup = _setup_time(tours, _CROWDS_BY_THE_MINUTE if _is_by_the_minute(scans) else _CROWDS)
    doubted = _DOUBT_ABOUT_THE_LEFT_OUT * (1 - line.is_kept.mean() * scans["at"].count() / line_count)
    told = zip(TIMES, [*zip(line.rates, line.errors, strict=True), setup], strict=True)
    times = {name: None if misfit else _interval(name, *own, doubted) for name, own in told}
    means: dict[str, Any] = {name: interval.mean for name, interval in times.items() if interval}
    picker = replace(layout.picker, **means)
    tours["start"] -= picker.setup_time
    counts = {
        "missing scan": line_count - scans["at"].count(),
        "pause": (pauses > 0).sum(),
        "joint confirmation": (~legs["is_sure"]).sum() // 2,
        "other unusual gap": max((legs["is_sure"] & ~line.is_kept).sum() - (pauses > 0).sum(), 0),
    }
    listed = ", ".join(counted(int(count), name) for name, count in counts.items() if count)
    left_out = f"Of {line_count:,} lines, the fit leaves out {listed or 'nothing'}."
    if pauses.sum() >= 360:
        left_out += f" The pauses took {pauses.sum() / 3600:.1f} hours in all, which do not count as picking."
    if not (misfit or times["setup_time"]):
        left_out += " The measured hours include the layout's setup time, which the scans cannot tell."
    return Fit(routing, picker, times, scans, tours, left_out, misfit, "" if misfit else _doubt(legs, line, layout))


def _interval(name: str, value: float, error: float, doubted: float) -> Interval | None:
    half = 1.96 * error + doubted * value
    if np.isnan(half):
        return None
    if name == "speed":
        return Interval(float(1 / value), float(1 / (value + half)), float(1 / max(value - half, 1 / _FASTEST_WALK)))
    return Interval(float(value), float(max(value - half, 0.0)), float(value + half))


def _tours_of(scans: pd.DataFrame, rates: np.ndarray) -> pd.DataFrame:
    """So far, each starts as its picker leaves the depot."""
    by_tour = scans.assign(load=scans["quantity"] * scans["weight"]).groupby("number")
    in_time = scans.dropna(subset="at").sort_values(["at", "lines"]).groupby("number")[[*_PARTS, "at"]]
    first, last, whole = in_time.first(), in_time.last(), by_tour[["length", "lines", "units"]].max()
    start, end = first["at"] - first[_PARTS] @ rates, last["at"] + (whole.to_numpy() - last[_PARTS]) @ rates
    tours = by_tour.agg(
        picker=("picker", "first"), orders=("key", "nunique"), load=("load", "sum"), ready=("arrival", "max")
    )
    tours = tours.assign(start=start, end=end, first_scan=first["at"], last_scan=last["at"]).sort_values("first_scan")
    overlaps = tours["first_scan"] < tours.groupby("picker")["last_scan"].shift()
    return tours.assign(picker="") if overlaps.mean() > _MOST_OVERLAPPING_TOURS else tours  # They share a login.


def _setup_time(tours: pd.DataFrame, crowds: Sequence[tuple[float, float, float]]) -> tuple[float, float]:
    """With its standard error. A picker who had work went out again at once, so the gaps crowd around this time."""
    tours = tours[tours["picker"] != ""].sort_values("start")
    gaps = (tours["start"] - np.maximum(tours.groupby("picker")["end"].shift(), tours["ready"])).dropna().to_numpy()
    for share, seconds, excess in crowds if len(gaps) >= _FEWEST_GAPS else ():
        if len(crowd := _crowd_among(gaps, share, seconds, excess)):
            return max(crowd.mean(), 0.0), crowd.std() / np.sqrt(min(len(crowd), _MOST_TELLING_GAPS))
    return np.nan, np.nan


def _crowd_among(gaps: np.ndarray, share: float, seconds: float, excess: float) -> np.ndarray:
    """The gaps within that `share` or `seconds` of a centre, if they are `excess` times as dense as the next longer."""

    def reach(centre: float) -> float:
        return max(share * centre, seconds)

    def around(centre: float) -> np.ndarray:
        return gaps[abs(gaps - centre) <= reach(centre)]

    candidates = np.quantile(gaps, np.linspace(0.02, 0.6, 30), method="lower")
    centre = max(candidates, key=lambda centre: len(around(centre)) / np.sqrt(reach(centre)))
    for _ in range(5):
        centre = around(centre).mean()
    crowd, beyond = around(centre), ((gaps > centre + reach(centre)) & (gaps <= centre + 3 * reach(centre))).sum()
    stands_out = len(crowd) >= max(_FEWEST_GAPS, excess * beyond, (gaps < centre - reach(centre)).sum())
    return crowd if stands_out else crowd[:0]


# Whether the scans bear the layout out


def _misfit(scans: pd.DataFrame, legs: pd.DataFrame, line: _Line, layout: Layout, routing: str | UsersCode) -> str:
    if (early := (scans["at"] < scans["arrival"] - EARLIEST_START).mean()) > _MOST_EARLY_SCANS:
        return (
            f"{early:.0%} of the scans lie before their order came, or before its shift. "
            "Check the shift's hours, and that orders and scans go by one clock."
        )
    is_backward = legs["seconds"] < 0
    if (agreement := 1 - is_backward.mean()) < _LEAST_AGREEMENT:
        return (
            f"Only {agreement:.0%} of the scans follow the sequence of the route that we tried, {routing}. "
            "Check that the layout lists the aisles from left to right, and that positions count from the front."
        )
    moves = is_backward[legs["aisle"] != legs["aisle_before"]].groupby([legs["aisle_before"], legs["aisle"]])
    for pair in (moves.mean()[(moves.mean() > 0.8) & (moves.size() >= _FEWEST_MOVES)]).index[:1]:
        one, other = (label_of(Line(int(aisle), 0), layout)[0] for aisle in pair)
        return f"Pickers visit aisle {other} before aisle {one}, but the layout lists them the other way round."
    several = scans[scans.groupby("number")["aisle"].transform("nunique") > 1]
    if routing != "exact" and several["is_reversed"].mean() > 0.8:
        return "Pickers go through the layout's aisles from last to first. List them the other way round."
    if not line.rates[0] - 2 * line.errors[0] > 1 / _FASTEST_WALK or line.rates.min() < 0:
        return "The time between two scans hardly grows with the layout's distances. Check those."
    return ""


def _doubt(legs: pd.DataFrame, line: _Line, layout: Layout) -> str:
    """Whether a metre from aisle to aisle takes as long as a metre in an aisle."""
    if legs["lines"].median() > 2:  # Such long legs say little of where their metres lie.
        return ""
    aisle_x = np.array(layout.warehouse.aisle_x)
    across = abs(aisle_x[legs["aisle"]] - aisle_x[legs["aisle_before"].astype(int)])
    known = np.append(np.where(np.isnan(line.errors), line.rates, np.nan), np.nan)
    rates, errors, _ = _regression(legs, np.column_stack([legs[_PARTS], across]), known)
    if not abs(rates[3]) - 2 * errors[3] > _MOST_EXCESS_ACROSS * rates[0] > 0:
        return ""
    return (
        "The scans do not fit the layout's distances well: a metre from aisle to aisle takes "
        f"{1 + rates[3] / rates[0]:.1f} times as long as one in an aisle. Check the aisles' spacing and length."
    )
