"""The comparison lets through only rounding and new keys."""

import math

import numpy as np
import pytest

from guard.commands import numbered
from guard.compare import differences, plain


def compare(recorded, actual):
    return list(differences(plain(recorded), plain(actual), "case"))


@pytest.mark.parametrize(
    ("recorded", "actual"),
    [
        ({"a": 1}, {"new": 2, "a": 1}),
        (1234.5, 1234.5 * (1 + 1e-10)),
        (np.float32([1.1]), np.nextafter(np.float32([1.1]), 2)),
        ([math.inf, math.nan], [math.inf, math.nan]),
        (numbered({"a": [1]}), numbered({"a": [1], "new": [2]})),
    ],
)
def test_what_may_differ(recorded, actual):
    assert compare(recorded, actual) == []


@pytest.mark.parametrize(
    ("recorded", "actual", "place"),
    [
        ({"a": 1}, {}, "case: 'a' is missing"),
        ({"a": [0.0, 1234.5]}, {"a": [0.0, 1234.5 * (1 + 1e-8)]}, "case['a'][1]:"),
        (np.float32([1.1]), np.float32([1.100001]), "case['float32'][0]:"),
        (np.float32([1]), np.float64([1]), "case: 'float32' is missing"),
        ((1, 2), (1, 2, 3), "case: recorded 2 items"),
        (3, 3.0, "case:"),
        (True, 1, "case:"),
        (1.0, math.nan, "case:"),
        (numbered({"a": [1]}), numbered({"new": [2], "a": [1]}), "case: '0 a' is missing"),
    ],
)
def test_what_may_not(recorded, actual, place):
    (found,) = compare(recorded, actual)
    assert found.startswith(place)
