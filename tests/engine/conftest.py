import pytest

from swmmopt.engine import job


@pytest.fixture(autouse=True)
def cold_engine(warm_engine, monkeypatch):
    """These tests start each run as the product does."""
    monkeypatch.setattr(job, "_start", warm_engine)
