import re

import pytest

from oobp_env.cli import main


@pytest.mark.parametrize(
    ("command", "help_text"),
    [
        ("evaluate", "the number of pickers (default: 2)"),
        ("solve", "the number of pickers (default: 1)"),
        ("train", "how many envs step together (default: 256 for ppo, 128 for dqn)"),
        ("advise", "99% with due times, and otherwise 95%"),
        ("timeline", "(default: NW PPO)"),
    ],
)
def test_help_shows_the_declared_defaults(capsys, command, help_text):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert help_text in re.sub(r"\s+", " ", capsys.readouterr().out)


def test_a_repeated_value_is_named(oobp):
    assert "pickers lists 3 twice" in oobp("evaluate --pickers 3 1 3", status=2)
