import pytest

from oobp_env import Warehouse, evaluate
from oobp_env.evaluation import jobs
from oobp_env.generator import source

UNEVEN = {"warehouse": Warehouse([0, 3, 4, 9, 15, 16, 30], 25, 8), "order_lines": [4, 2, 1], "capacity": 16}


@pytest.mark.parametrize("routing", ["sequence", "largest_gap", "combined", "exact"])
@pytest.mark.parametrize("scenario", [{"warehouse": "W3"}, {"warehouse": "W3", "storage": "random"}, UNEVEN])
def test_outlines_and_settled_pairs_change_no_result(monkeypatch, routing, scenario):
    def results():
        options = {"batching": ["gvns", "ils"], "routing": routing, "orders": 40, "pickers": 1}
        return evaluate("B3", episodes=2, jobs=1, **options, **scenario)

    remembering = results()
    jobs._generated_source.cache_clear()
    monkeypatch.setattr(source, "room_for_outlines", lambda orders, aisles: {})
    monkeypatch.setattr(source, "room_for_settled_pairs", lambda orders: {})
    assert results().equals(remembering)
    jobs._generated_source.cache_clear()
