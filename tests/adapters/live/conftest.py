import pytest

from tlpe_adapters.live import source


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(source, "GATHER_S", 0.02)
    monkeypatch.setattr(source, "FIRST_BACKOFF_S", 0.02)
