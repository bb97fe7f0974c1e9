import os

# The tests run in several processes, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.support import KERNELS, MODEL_NAMES, SHARED, example_model

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the folder ../shared, with the public data, is absent")
    return SHARED


@pytest.fixture(params=KERNELS)
def kernel(request):
    """The name of each kernel that this machine has."""
    return request.param


@pytest.fixture(params=MODEL_NAMES)
def model_name(request):
    return request.param


@pytest.fixture
def model(model_name):
    return example_model(model_name)
