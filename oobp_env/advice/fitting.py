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

from oobp_env.evaluation.statistics import Interval
from oobp_env.logs.days import Scan
from oobp_env.logs.layout import Layout, label_of
from oobp_env.logs.layout_starter import FromScans
from oobp_env.problem.choices import ROUTINGS
from oobp_env.problem.limits import MAX_BLOCKS_FOR_EXACT_ROUTES
from oobp_env.problem.model import Line, Picker, Warehouse
from oobp_env.problem.wording import counted
from oobp_env.routing.route import metres_along, points_of_picks, route_by
from oobp_env.storage.users_code import UsersCode

TIMES = ("speed", "line_time", "pick_time", "setup_time")
_PARTS = ["metres", "lines", "units"]
_FEWEST_LEGS, _FEWEST_GAPS, _FEWEST_MOVES = 30, 10, 8
_TOURS_TO_CHOOSE_A_ROUTER = 300
_LONGEST_GAP_IN_A_TOUR = 4 * 3600  # After more, its number has been used again.
_DEVIATIONS_OF_AN_OUTLIER, _SHORTEST_PAUSE = 4.0, 60.0
_LEAST_AGREEMENT = 0.8  # of the scans, with the router's sequence
_FASTEST_WALK = 5.0
_DOUBT_ABOUT_THE_LEFT_OUT = 0.1  # The legs that are left out may differ from the others by so much.
_MOST_EXCESS_ACROSS = 0.4
_MOST_TELLING_GAPS = 25  # Where their crowd ends stays in doubt, however many there are.
_CROWDS = ((0.03, 6.0, 3.0), (0.25, 15.0, 2.0))  # A narrow one is tried first, since waits would skew a wide one.
_SCANS_OF_A_LEG_BY_THE_MINUTE = 6


@dataclass(frozen=True)
class Fit:
    routing: str | UsersCode
    picker: Picker  # with the times that the scans tell
    times: dict[str, Interval | None]
    scans: pd.DataFrame  # each with the `number` of its tour, if it is on one
    tours: pd.DataFrame  # by that number: `picker`, `start`, `end`, `pauses`, `orders` and `load`
    left_out: str  # in words
    misfit: str  # why the scans contradict the layout or the router, if they do
    doubt: str  # a lesser disagreement


class _Line(NamedTuple):
    """A regression of the legs' seconds."""

    rates: np.ndarray  # seconds for each of `_PARTS`
    errors: np.ndarray  # their standard errors. NaN for a rate that the scans cannot tell
    is_kept: np.ndarray  # for each leg


def fit_scans(rows: Sequence[Scan], layout: Layout, routing: str | UsersCode | None = None) -> Fit | None:
    """None if there are too few scans. Without a `routing`, it takes the router that fits best."""
    scans, warehouse = _numbered(pd.DataFrame(rows)), layout.warehouse
    if scans["at"].count() - scans["number"].nunique() < _FEWEST_LEGS:
        return None
    routing = routing or _best_router(scans, layout)
    fit = _fitted(scans, layout, routing, len(rows))
    for _ in range(2 * (scans["tour"] == "").all()):  # The second time, the setup time is known.
        fit = fit and _fitted(scans.assign(number=_without_false_ends(fit, warehouse)), layout, routing, len(rows))
    return fit


def for_a_layout(rows: Sequence[Scan], layout: Layout) -> FromScans:
    fit = fit_scans(rows, layout)
    if fit is None or fit.misfit:
        cause = fit.misfit if fit else "The log has too few scans."
        return FromScans({}, 0, 0.0, f"{cause} So the times are still guesses.")
    times = {name: interval.mean for name, interval in fit.times.items() if interval}
    most_orders, most_load = fit.tours[["orders", "load"]].quantile(0.95, interpolation="higher")
    return FromScans(times, int(most_orders), 1.2 * most_load, f"The times are fitted to the scans. {fit.left_out}")


def guesses_in(layout: Layout, fit: Fit | None) -> list[str]:
    """The keys that are marked so and not fitted. Times that are all the paper's were never measured either."""
    papers = replace(Picker(layout.picker.capacity), max_orders=layout.picker.max_orders)
    guessed = dict.fromkeys(
        [*layout.guessed, *(("speed", "pick_time", "setup_time") if layout.picker == papers else ())]
    )
    return [key for key in guessed if not (fit and fit.times.get(key))]


# Tours


def _numbered(scans: pd.DataFrame) -> pd.DataFrame:
    """With the `number` of each line's tour. A line without a scan goes with the others of its order."""
    scans["key"] = scans.groupby(["shift", "order"]).ngroup()
    for column in ("picker", "tour"):
        own = scans[column].where(scans[column] != "")
        scans[column] = own.fillna(own.groupby(scans["key"]).transform("first")).fillna("")
    part = scans.groupby(["picker", "tour", "key"])["at"]
    scans = scans.assign(first=part.transform("min"), last=part.transform("max"))
    is_on_a_tour = scans["first"].notna() & (
        (scans["tour"] != "") if (scans["tour"] != "").any() else scans["picker"] != ""
    )
    scans = scans[is_on_a_tour].sort_values(["picker", "tour", "first"], kind="stable")
    so_far = scans.groupby(["picker", "tour"])["last"].cummax().groupby([scans["picker"], scans["tour"]]).shift()
    allowed = np.where(scans["tour"] == "", 0.0, _LONGEST_GAP_IN_A_TOUR)
    return scans.assign(number=(~(scans["first"] <= so_far + allowed)).cumsum())


def _without_false_ends(fit: Fit, warehouse: Warehouse) -> pd.Series:
    """An order that is picked first or last overlaps no other. But there is no time for the depot between them."""
    scans, picker = fit.scans, fit.picker
    in_time = scans.dropna(subset="at").sort_values("at", kind="stable")
    x = np.array(warehouse.aisle_x)[in_time["aisle"]]
    in_time["to_the_depot"] = (abs(x - warehouse.depot_x) + in_time["position"]) / picker.speed
    firsts, lasts = in_time.groupby("number").first(), in_time.groupby("number").last().shift()
    at_the_shelf = picker.line_time + picker.pick_time * firsts["quantity"]
    setup = picker.setup_time if fit.times["setup_time"] else 0.0
    least = 0.85 * (lasts["to_the_depot"] + firsts["to_the_depot"] + at_the_shelf) + 0.6 * setup
    goes_on = (firsts["picker"] == lasts["picker"]) & (firsts["at"] - lasts["at"] < least)
    return scans["number"].map((~goes_on).cumsum())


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
        metres[rows], lengths[rows], are_reversed[rows] = (
            along[-1] - own if is_reversed else own,
            along[-1],
            is_reversed,
        )
    scans = scans.assign(metres=metres, length=lengths, is_reversed=are_reversed).sort_values(
        ["number", "metres", "at"]
    )
    by_tour = scans.groupby("number")
    return scans.assign(lines=by_tour.cumcount() + 1, units=by_tour["quantity"].cumsum())


def _legs_of(scans: pd.DataFrame) -> pd.DataFrame:
    """Of lines that were confirmed together, the last ends a leg."""
    ends = scans.dropna(subset="at")
    ends = ends.assign(is_shared=ends.duplicated(["number", "at"], keep=False)).drop_duplicates(
        ["number", "at"], keep="last"
    )
    is_by_the_minute = bool((ends["at"].diff().dropna() % 60 == 0).mean() > 0.9)
    if is_by_the_minute:  # Rounding would be most of a short leg.
        ends = ends[ends.groupby("number").cumcount() % _SCANS_OF_A_LEG_BY_THE_MINUTE == 0]
    before = ends.groupby("number")[[*_PARTS, "at", "aisle", "is_shared"]].shift()
    legs = ends[[*_PARTS, "at"]] - before[[*_PARTS, "at"]]
    legs[["number", "aisle"]], legs["aisle_before"] = ends[["number", "aisle"]], before["aisle"]
    # A shared scan may be the first line's or the last one's, so its legs are used only if there are few others.
    is_shared = ends["is_shared"] | before["is_shared"].eq(True)
    legs["is_sure"] = ~is_shared if is_shared.mean() < 0.5 else True
    return legs.rename(columns={"at": "seconds"}).dropna(subset="seconds")


# The times


def _regression(legs: pd.DataFrame, parts: np.ndarray, known: np.ndarray) -> _Line:
    """`known` has the rates that are given, and NaN for those to fit. Gross outliers are left out."""
    is_free, is_usable = np.isnan(known), (legs["is_sure"] & (legs["seconds"] > 0)).to_numpy()
    free, seconds = parts[:, is_free], legs["seconds"].to_numpy()
    rest, rates = seconds - parts[:, ~is_free] @ known[~is_free], known.copy()
    weights, is_kept = is_usable.astype(float), is_usable
    for turn in range(16):  # First towards the least absolute errors, which no outlier can pull far.
        inverse = np.linalg.pinv(free.T @ (weights[:, None] * free))
        rates[is_free] = inverse @ (free.T @ (weights * rest))
        expected = np.maximum(parts @ rates, 1.0)
        misses = (seconds - expected) / np.sqrt(expected)  # The spread grows with the leg.
        spread = max(1.48 * np.median(abs(misses[is_usable])), 0.1)
        is_kept = is_usable & (abs(misses) <= _DEVIATIONS_OF_AN_OUTLIER * spread)
        weights = is_usable / expected / np.maximum(abs(misses), 0.1) if turn < 12 else is_kept / expected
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
    return next((line for line in lines if line.rates.min() >= 0), lines[-1])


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


def _fitted(scans: pd.DataFrame, layout: Layout, routing: str | UsersCode, line_count: int) -> Fit | None:
    scans = _along_the_routes(scans, layout.warehouse, routing)
    legs = _legs_of(scans)
    if (legs["is_sure"] & (legs["seconds"] > 0)).sum() < _FEWEST_LEGS:
        return None
    line = _line_through(legs, layout.picker)
    misfit = _misfit(scans, legs, line, layout, routing)
    rates = (
        np.array([1 / layout.picker.speed, layout.picker.line_time, layout.picker.pick_time]) if misfit else line.rates
    )
    excess = legs["seconds"] - legs[_PARTS] @ rates
    pauses = excess.where(~line.is_kept & (excess > _SHORTEST_PAUSE) & (not misfit), 0.0)
    tours = _tours_of(scans, rates).assign(pauses=pauses.groupby(legs["number"]).sum()).fillna({"pauses": 0.0})
    doubted = _DOUBT_ABOUT_THE_LEFT_OUT * (1 - line.is_kept.mean() * scans["at"].count() / line_count)
    told = zip(TIMES, [*zip(line.rates, line.errors, strict=True), _setup_time(tours)], strict=True)
    times = {name: None if misfit else _interval(name, *own, doubted) for name, own in told}
    means: dict[str, Any] = {name: interval.mean for name, interval in times.items() if interval}
    picker = replace(layout.picker, **means)
    if not (misfit or times["line_time"]):
        picker = replace(picker, line_time=rates[1])
    tours["start"] -= picker.setup_time
    counts = {
        "missing scan": line_count - scans["at"].count(),
        "pause": (pauses > 0).sum(),
        "joint confirmation": (~legs["is_sure"]).sum() // 2,
        "other unusual gap": (legs["is_sure"] & ~line.is_kept & (pauses == 0)).sum(),
    }
    listed = ", ".join(counted(int(count), name) for name, count in counts.items() if count)
    left_out = f"Of {line_count:,} lines, the fit leaves out {listed or 'nothing'}."
    if pauses.sum() >= 360:
        left_out += f" The pauses took {pauses.sum() / 3600:.1f} hours in all, which do not count as picking."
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
    return tours.assign(start=start, end=end)


def _setup_time(tours: pd.DataFrame) -> tuple[float, float]:
    """With its standard error. A picker who had work went out again at once, so the gaps crowd around this time."""
    tours = tours[tours["picker"] != ""].sort_values("start")
    gaps = (tours["start"] - np.maximum(tours.groupby("picker")["end"].shift(), tours["ready"])).dropna().to_numpy()
    for share, seconds, excess in _CROWDS if len(gaps) >= _FEWEST_GAPS else ():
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
