"""A web server on loopback, and a short way to poll a feed."""

import pytest

from forecastsys.feeds import deadline
from tests.feeds.harness import Feeds, Server


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server() as running:
        yield running


@pytest.fixture
def feeds(database, monkeypatch):
    monkeypatch.setattr(deadline, "FIRST_PAUSE", 0.001)
    return Feeds(database)
