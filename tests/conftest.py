import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "agg"
# Every core has a worker already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A property test tries a few examples by default, and runs again in full under `pytest -m slow`.
FEW_EXAMPLES, ALL_EXAMPLES = 20, 60


def is_quick(config):
    return config.getoption("markexpr") == "not slow"


def pytest_configure(config):
    # No deadline, since the first example may have to compile a loop.
    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=FEW_EXAMPLES if is_quick(config) else ALL_EXAMPLES,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(config, items):
    if not is_quick(config):
        for item in items:
            if hasattr(getattr(item, "obj", None), "hypothesis"):  # `@given` sets it
                item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    # Collect garbage less often, and without a walk through all the imported libraries.
    gc.freeze()
    gc.set_threshold(20_000)
