import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("ROBF_EXAMPLES", 150)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of reference data."""
    if not os.environ.get("ROBF_DATA"):
        pytest.skip("ROBF_DATA does not name the folder of reference data")
    return Path(os.environ["ROBF_DATA"]).resolve()
