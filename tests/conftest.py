from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of research data that may not be distributed with the project."""
    if not (SHARED / "data" / "archive").is_dir():
        pytest.skip("the published instances and reference values are not beside this checkout")
    return SHARED
