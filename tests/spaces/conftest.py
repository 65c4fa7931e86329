import pytest

from ckm_store.spaces import registry


@pytest.fixture(autouse=True)
def no_custom_metrics(monkeypatch):
    monkeypatch.setattr(registry, "_custom", {})
