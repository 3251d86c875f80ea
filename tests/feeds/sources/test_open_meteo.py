"""What is particular to Open-Meteo."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from forecastsys.feeds.sources import open_meteo, pacing
from forecastsys.grid.tables.feeds import OpenMeteoFeed
from tests.feeds import harness
from tests.feeds.harness import HOUR, NOW, Reply, temperature_at


@pytest.fixture
def declare(feeds, server):
    server.answer = harness.open_meteo
    return lambda more: feeds.declare(f'type = "open-meteo"\nurl = "{server.url}"\n{more}')


def test_the_past_and_a_forecast_run_are_hour_means_of_one_model(declare, feeds, server, monkeypatch):
    monkeypatch.setattr(open_meteo, "STATIONS_PER_REQUEST", 1)
    declare('backfill_days = 100\nrequest_days = 92\nmodel = "icon_seamless"')
    assert not feeds.poll().failed
    assert [(request.path, request["models"]) for request in server.requests] == [("/v1/forecast", "icon_seamless")] * 4
    assert feeds.temperature("port") == {hour: temperature_at(20, hour) for hour in range(HOUR - 2400, HOUR + 1)}
    run = feeds.weather_forecast("hill")
    assert min(run) == HOUR and max(run) >= HOUR + 95
    assert all(value == temperature_at(10, hour) for hour, value in run.items())


@pytest.mark.parametrize("refuses", [False, True])
def test_the_archive_fills_in_what_the_model_lacks(declare, feeds, server, refuses):
    declare("backfill_days = 10\nrequest_days = 7")

    def answer(request):
        reply = harness.open_meteo(request)
        if request.path == "/v1/forecast" and "start_date" in request.query:
            reply[1]["hourly"]["temperature_2m"][:48] = [None] * 48
            return Reply({"error": True, "reason": "out of allowed range"}, 400) if refuses else reply
        return reply

    server.answer = answer
    assert not feeds.poll().failed
    assert server.requests[-1].path == "/v1/archive"
    assert feeds.temperature("port") == {hour: temperature_at(20, hour) for hour in range(HOUR - 240, HOUR + 1)}


def test_a_key_that_may_not_read_history_still_gets_the_weather(declare, feeds, server):
    declare("backfill_days = 20\nrequest_days = 7")
    server.answer = lambda request: Reply("", 403) if "start_date" in request.query else harness.open_meteo(request)
    for now in (NOW - timedelta(hours=2), NOW):
        outcome = feeds.poll(now)
        assert outcome.failed and outcome.stored and "backfill_days" in outcome.message
    assert HOUR in feeds.temperature("hill") and feeds.weather_forecast("hill")
    server.answer = harness.open_meteo
    assert not feeds.poll().failed
    assert feeds.temperature("hill").keys() == set(range(HOUR - 482, HOUR + 1))


def test_requests_are_paced_by_their_cost(declare, feeds, server, monkeypatch):
    clock, times = SimpleNamespace(now=0.0), []
    clock.monotonic, clock.sleep = lambda: clock.now, lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(pacing, "time", clock)
    monkeypatch.setattr(open_meteo, "FREE_CALLS_PER_MINUTE", 5)
    declare("backfill_days = 30\nrequest_days = 7")
    server.answer = lambda request: times.append(clock.now) or harness.open_meteo(request)
    assert not feeds.poll().failed
    assert times == [0, 0, 60, 60, 120]


@pytest.mark.parametrize(("limit", "wait"), [("Minutely", 31), ("Hourly", 2371), ("Daily", 5971)])
def test_a_limit_is_waited_for_until_it_is_reset(declare, feeds, server, monkeypatch, limit, wait):
    monkeypatch.setattr(open_meteo, "datetime", SimpleNamespace(now=lambda _: datetime(2026, 3, 1, 22, 20, 30, 0, UTC)))
    declare("timeout_seconds = 20")
    server.script = [Reply({"error": True, "reason": f"{limit} API request limit exceeded."}, 429)]
    assert feeds.poll().failed and len(server.requests) == 1
    assert feeds.state()["retry_at"] == NOW + timedelta(seconds=max(wait, 60))


def test_it_can_be_limited_to_forecasts_of_some_stations(declare, feeds, server):
    declare('observed = false\nstations = ["port"]')
    feeds.poll()
    assert len(server.requests) == 1
    assert feeds.weather_forecast("port") and not feeds.weather_forecast("hill") and not feeds.temperature("port")
    assert feeds.state()["status"] == "ok"


def test_customers_have_their_own_servers():
    free, paid = OpenMeteoFeed(type="open-meteo"), OpenMeteoFeed(type="open-meteo", api_key="${K}")
    assert open_meteo.endpoint(free, "api") == "https://api.open-meteo.com/v1/forecast"
    assert (
        open_meteo.endpoint(paid, "archive-api") == "https://customer-archive-api.open-meteo.com/v1/archive?apikey=${K}"
    )
