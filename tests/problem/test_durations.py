import pytest

from oobp_env import InputError
from oobp_env.problem.settings import check_duration


@pytest.mark.parametrize("text", ["1h30m", "1h 30min", "1h30", "90m", "1.5H", "1,5 hours", "5400", "1h29m60s"])
def test_ways_to_write_ninety_minutes(text):
    assert check_duration("promise", text) == 5400


@pytest.mark.parametrize("text", ["", "soon", "1:30", "30m1h", "1h1h", "-5m", "5 5", "1,500s", "2 months", "0"])
def test_what_is_no_duration(text):
    with pytest.raises(InputError, match="promise"):
        check_duration("promise", text)
