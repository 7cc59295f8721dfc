"""Telling from the scans which lines were picked on one tour.

A tour column is believed as far as its tours follow a route. Elsewhere a tour ends where there is time for the depot,
and no order is half picked. That mends cart numbers that are used again, and lines that were made up for later.
"""

import numpy as np
import pandas as pd

from oobp_env.problem.model import Picker, Warehouse

_LONGEST_GAP_IN_A_TOUR = 4 * 3600  # After more, its number has been used again.
_MOST_BLANK_TOURS = 0.01
_TIMES_THE_USUAL_GAP = 3  # in an order, counted in scans. A line that comes later than this was on another tour.
_DOUBT_ABOUT_GUESSED_TIMES, _DOUBT_ABOUT_FITTED_TIMES, _SHARE_OF_THE_SETUP = 2.0, 1.2, 0.6


def with_their_pickers(scans: pd.DataFrame) -> pd.DataFrame:
    """Those of whom it is known who picked them, or on which tour. A blank cell is as in the others of its order."""
    scans["key"] = scans.groupby(["shift", "order"]).ngroup()
    for column in ("picker", "tour"):
        own = scans[column].where(scans[column] != "")
        scans[column] = own.fillna(own.groupby(scans["key"]).transform("first")).fillna("")
    scanned = scans.dropna(subset="at")
    if ((scanned["tour"] == "") & (scanned["picker"] != "")).mean() > _MOST_BLANK_TOURS:
        scans["tour"] = ""
    is_known = scans["tour" if (scans["tour"] != "").any() else "picker"] != ""
    return scans[is_known & scans.groupby(["picker", "tour", "key"])["at"].transform("first").notna()]


def numbered(
    scans: pd.DataFrame, warehouse: Warehouse, picker: Picker, is_fitted: bool, setup: float | None, tangled: pd.Index
) -> pd.DataFrame:
    """With the `number` of each line's tour. `tangled` has the rows of tours that did not follow their route."""
    own = scans.dropna(subset="at").sort_values(["picker", "tour", "at"])
    before = own.groupby(["picker", "tour"])[["at", "aisle", "position"]].shift()
    gap = own["at"] - before["at"]
    has_time = gap >= _least_between_tours(before, own, warehouse, picker, is_fitted, setup or 0.0)
    is_tangled = own.index.isin(tangled)
    may_end = ((own["tour"] == "") | is_tangled) & (~_is_within_an_order(own) | (is_tangled & (setup is not None)))
    scans = scans.assign(number=(~(gap <= _LONGEST_GAP_IN_A_TOUR) | (has_time & may_end)).cumsum())
    with_its_order = scans.groupby(["picker", "tour", "key"])["number"].transform("first")
    return scans.assign(number=scans["number"].fillna(with_its_order).astype(int))


def _least_between_tours(
    before: pd.DataFrame, own: pd.DataFrame, warehouse: Warehouse, picker: Picker, is_fitted: bool, setup: float
) -> pd.Series:
    """Seconds from scan to scan. Onwards through the aisles, it must be more than a tour's own way round the back."""
    x_before, x = (one["aisle"].map(dict(enumerate(warehouse.aisle_x))) for one in (before, own))
    positions = before["position"] + own["position"]
    at_the_shelf = picker.line_time + picker.pick_time * own["quantity"]
    by_the_depot = (abs(x_before - warehouse.depot_x) + abs(x - warehouse.depot_x) + positions) / picker.speed
    by_the_back = (abs(x - x_before) + 2 * warehouse.aisle_length - positions) / picker.speed
    goes_onwards = (x - x_before) * np.sign(x - x_before).mean() >= 0
    doubt = _DOUBT_ABOUT_FITTED_TIMES if is_fitted else _DOUBT_ABOUT_GUESSED_TIMES
    least = (by_the_depot + at_the_shelf) / doubt + _SHARE_OF_THE_SETUP * setup
    return np.maximum(least, goes_onwards * (by_the_back + at_the_shelf) * doubt)


def _is_within_an_order(in_time: pd.DataFrame) -> pd.Series:
    """For each scan, whether some order is half picked just before it."""
    place = pd.Series(np.arange(len(in_time)), in_time.index)
    following = place.groupby([in_time["picker"], in_time["tour"], in_time["key"]]).shift(-1)
    is_near = following - place <= _TIMES_THE_USUAL_GAP * (following - place).quantile(0.9)
    return following.where(is_near, 0).cummax().shift() >= place
