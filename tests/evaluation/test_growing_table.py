import pytest

from oobp_env.evaluation import growing_table


@pytest.mark.parametrize("rows_worth_a_frame", [1, 3, 4, 100])
def test_rows_stand_in_the_order_of_their_jobs_whenever_those_finish(monkeypatch, rows_worth_a_frame):
    monkeypatch.setattr(growing_table, "_ROWS_WORTH_A_FRAME", rows_worth_a_frame)
    table = growing_table.GrowingTable(["job", "row"])
    for job in (2, 0, 3, 1):
        table.add(job, [(job, 0), (job, 1)])
    whole = table.whole()
    assert whole.to_dict("list") == {"job": [0, 0, 1, 1, 2, 2, 3, 3], "row": [0, 1] * 4}
    assert list(whole.index) == list(range(8))
