import pytest

from oobp_env.advice import analysis, candidates


@pytest.fixture(autouse=True)
def quick_tuning(monkeypatch):
    for name in ("_SCREENING_ORDERS", "_TUNING_ORDERS"):
        monkeypatch.setattr(analysis, name, 1000)
    monkeypatch.setattr(analysis, "_SOFTWARE_ORDERS", 100)
    monkeypatch.setattr(candidates, "_AGENT_STEPS", 20_000)
    monkeypatch.setattr(analysis, "agent_aims", lambda *given: candidates.agent_aims(*given)[:2])  # Each is solved.
