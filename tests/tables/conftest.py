from importlib import import_module

import pytest


@pytest.fixture
def in_process(monkeypatch):
    """Read without a separate process, which takes a second to start."""

    def read(module, *arguments):
        return import_module(module).read(*arguments)

    monkeypatch.setattr("subsetlab_tables.reader.read_isolated", read)
