import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example of a run may have to compile a loop.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    return Path(os.environ["SKFUZZYID_DATA"])


def pytest_collection_finish():
    # Every full collection would walk through all the libraries and tests again.
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("measured") and not os.environ.get("SKFUZZYID_DATA"):
        pytest.skip("SKFUZZYID_DATA does not name the folder of benchmark records")
