import pytest


def slow_but(names, *quick):
    """Parameters, of which all but the `quick` ones are left to `pytest -m slow`."""
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]
