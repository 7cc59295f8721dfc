import pytest

from cases import corridor, played
from oobp_env import evaluate
from oobp_env.baselines.rules import RULES

DAY = corridor((0, 2), (30, 3), (60, 4), (200, 5), (230, 6), (260, 6), (900, 1))


@pytest.mark.parametrize(
    ("policy", "first_starts"),
    [
        ("NW", [0, 100]),
        ("B1", [200, 300]),
        ("B2", [230, 330]),
        ("B3", [260, 900]),
        ("ZH:beta=1", [0, 120]),  # (10 / 3) orders a cart × 0.6 orders a minute = 2 minutes
        ("ZH-fill:beta=0.5", [0, 500 / 3]),  # half of (10 / 3) orders at 0.01 a second
        ("HE:alpha=1.5", [50, 200]),  # 2.5 × 0 + 1.5 × 100 − 100, and then the next arrival comes first
        ("M1", [60, 230]),
        ("M2", [60, 230]),
        ("CT:seconds=45", [45, 190]),
        ("QO:orders=2", [30, 200]),
        ("FA:fill=0.5", [30, 200]),
        ("FA:age=20", [20, 120]),
        ("WAVE:every=150,offset=50", [50, 200]),
        ("ALL", [900, 1000]),
    ],
)
def test_worked_cases(policy, first_starts):
    assert [tour.start for tour in played(policy, DAY, pickers=1).tours()[:2]] == pytest.approx(first_starts)


def test_hindsight_is_never_behind_a_rule_and_mostly_ahead():
    results = evaluate(["NW", "B1", "M1", "FA", "HINDSIGHT:width=4"], episodes=20, jobs=1)
    table = results.pivot(index="instance", columns="policy", values="objective")
    lead = table.drop(columns="HINDSIGHT:width=4").min(axis=1) - table["HINDSIGHT:width=4"]
    assert lead.min() >= 0
    assert lead.median() > 50


@pytest.mark.parametrize("name", RULES)
def test_no_rule_sees_the_future(name):
    past = [(37 * index, 1 + index % 5) for index in range(27)]

    def tours_before_1000(*future):
        tours = played(name, corridor(*past, *future, horizon=3000), pickers=2).tours()
        return [tour for tour in tours if tour.start < 1000]

    assert tours_before_1000((1000, 1)) == tours_before_1000(*[(2000 + index, 9) for index in range(40)])
