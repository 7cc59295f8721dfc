"""Turning what a case returns into JSON values, and finding where they differ from a recording."""

import math
import reprlib

import numpy as np

# Processors and libraries may differ in the last bits. Near zero, only the absolute bound can apply.
FLOAT64 = {"rel_tol": 1e-9, "abs_tol": 1e-9}
FLOAT32 = {"rel_tol": 3e-7, "abs_tol": 1e-7}


def plain(value):
    """An array goes under the name of its type, which guards the type and chooses the tolerance."""
    if isinstance(value, np.ndarray):
        return {value.dtype.name: _items(value)}
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        # JSON has no infinity. Twelve digits are well within the tolerance.
        return float(f"{value:.12g}") if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"a case returned {value!r}, which cannot be recorded")


def _items(array):
    if array.ndim:
        return [_items(item) for item in array]
    # As text, a float32 has only the digits that it needs.
    return plain(float(str(array)) if array.dtype == np.float32 else array.item())


def differences(recorded, actual, place, tolerance=FLOAT64):
    """A line for each place that differs. `actual` may have keys that the recording lacks."""
    if isinstance(recorded, dict) and isinstance(actual, dict):
        for key, item in recorded.items():
            if key in actual:
                yield from differences(item, actual[key], f"{place}[{key!r}]", _tolerance_under(key, tolerance))
            else:
                yield f"{place}: {key!r} is missing from {list(actual)}"
    elif isinstance(recorded, list) and isinstance(actual, list):
        for index, (item, other) in enumerate(zip(recorded, actual, strict=False)):
            yield from differences(item, other, f"{place}[{index}]", tolerance)
        if len(recorded) != len(actual):
            yield f"{place}: recorded {len(recorded)} items, and now there are {len(actual)}"
    elif not _is_same(recorded, actual, tolerance):
        yield f"{place}: recorded {reprlib.repr(recorded)}, and now it is {reprlib.repr(actual)}"


def _tolerance_under(key, tolerance):
    return FLOAT32 if key == "float32" else tolerance


def _is_same(recorded, actual, tolerance):
    # A whole number serves as a float, but a count that turns into a float breaks `range` and indexing.
    if type(recorded) is float and type(actual) in (float, int):
        return math.isclose(recorded, actual, **tolerance)
    return type(recorded) is type(actual) and recorded == actual
