import pytest

from seqbet.engine import futures as strides


@pytest.fixture(params=["few futures", pytest.param("all futures", marks=pytest.mark.slow)])
def any_number_of_futures(request, monkeypatch):
    """For what must hold of an outlook however many futures it simulates."""
    if request.param == "few futures":
        monkeypatch.setattr(strides, "RUNS", 200)
