"""What is particular to Open-Meteo."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from forecastsys.feeds.sources import open_meteo, pacing
from forecastsys.grid.tables.feeds import OpenMeteoFeed
from forecastsys.hours import to_hour, to_time
from tests.feeds import harness
from tests.feeds.harness import HOUR, NOW, Reply, temperature_at


@pytest.fixture
def declare(feeds, server):
    server.answer = harness.open_meteo

    def declared(more, variables=("temperature",), past_forecast_days=0):
        keys = f"variables = {list(variables)}\n" if variables else ""
        keys += f"past_forecast_days = {past_forecast_days}\n{more}"
        feeds.declare(f'type = "open-meteo"\nurl = "{server.url}"\n{keys}')

    return declared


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


def test_every_variable_comes_in_our_unit_and_for_our_hour(declare, feeds):
    declare("backfill_days = 9\nrequest_days = 7", variables=None)
    assert not feeds.poll().failed
    for view, hour in (("weather", HOUR - 200), ("weather", HOUR - 1), ("weather_runs", HOUR + 30)):
        query = f"SELECT variable, value FROM forecast.{view} WHERE station = 'port' AND hour = '{to_time(hour)}'"
        mean = temperature_at(20, hour)
        expected = {"temperature": mean, "humidity": mean, "cloud": mean, "wind": mean / 3.6}
        assert dict(feeds.rows(query)) == pytest.approx(expected | {"radiation": 20 + (hour + 1) % 5})


def test_past_forecasts_are_stored_once_and_are_never_known_too_early(declare, feeds, server):
    declare("observed = false", past_forecast_days=5)
    assert not feeds.poll().failed
    query = f"SELECT known_at, hour, value FROM forecast.weather_runs WHERE station = 'hill' AND known_at < '{NOW}'"
    rows = [(to_hour(known_at), to_hour(hour), value) for known_at, hour, value in feeds.rows(query)]
    assert len({known for known, _, _ in rows}) >= 5 and max(hour - known for known, hour, _ in rows) == 71
    for known, hour, value in rows:
        started_by = hour + 1 - 24 * round(value - temperature_at(10, hour))
        assert known - 24 < started_by + 7 <= known
    server.requests.clear()
    feeds.poll()
    assert [request["hourly"] for request in server.requests] == ["temperature_2m"]


def test_past_forecasts_do_not_displace_runs_that_were_fetched_live(declare, feeds):
    declare("observed = false")
    midnight = to_time(HOUR // 24 * 24)
    feeds.poll(midnight - timedelta(minutes=59))
    declare("observed = false", past_forecast_days=3)
    feeds.poll()
    known = {row[0] for row in feeds.rows("SELECT known_at FROM forecast.weather_runs")}
    assert midnight - timedelta(days=1) in known and midnight not in known


@pytest.mark.parametrize(("status", "fails"), [(403, False), (503, True)])
def test_trouble_with_past_forecasts_does_not_hold_back_the_weather(declare, feeds, server, status, fails):
    declare("backfill_days = 20\nrequest_days = 7\nretries = 0", variables=None, past_forecast_days=20)
    server.answer = lambda asked: Reply("", status) if "previous" in asked["hourly"] else harness.open_meteo(asked)
    outcome = feeds.poll()
    assert outcome.failed == fails and "past_forecast_days" in outcome.message
    assert HOUR in feeds.temperature("hill") and feeds.weather_forecast("hill")
    assert sum("previous" in request["hourly"] for request in server.requests) == 1


def test_many_series_and_long_periods_cost_more():
    assert [open_meteo.cost(2, *size) for size in ((5, 7), (5, 56), (20, 7))] == [2, 4, 4]


def test_customers_have_their_own_servers():
    free, paid = OpenMeteoFeed(type="open-meteo"), OpenMeteoFeed(type="open-meteo", api_key="${K}")
    assert open_meteo.endpoint(free, "api") == "https://api.open-meteo.com/v1/forecast"
    assert (
        open_meteo.endpoint(paid, "archive-api") == "https://customer-archive-api.open-meteo.com/v1/archive?apikey=${K}"
    )
