import pytest

from tlpe_adapters.live import device_source, source


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(source, "GATHER_S", 0.02)
    monkeypatch.setattr(device_source, "FIRST_BACKOFF_S", 0.02)
