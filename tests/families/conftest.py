import gc

import pytest


@pytest.fixture(autouse=True)
def no_collections(monkeypatch):
    """statsmodels' Holm collects garbage on every call, which takes long in a test process."""
    monkeypatch.setattr(gc, "collect", lambda: 0)
