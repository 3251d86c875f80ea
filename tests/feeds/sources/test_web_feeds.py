"""What every feed on the web must withstand."""

import gzip
import logging
from datetime import timedelta

import pytest

from forecastsys.feeds.sources import web
from tests.feeds import harness
from tests.feeds.harness import NOW, Reply, Server

SECRET = "s3cr/et+&key"
KINDS = {
    "url": ('url = "URL/load?from={start}&to={end}&token=${KEY}"\nheaders = { X-Token = "${KEY}" }', harness.table),
    "eia": ('url = "URL"\nzones = { north = "ISNE" }\napi_key = "${KEY}"', harness.eia),
    "open-meteo": ('url = "URL"\napi_key = "${KEY}"\npast_forecast_days = 0', harness.open_meteo),
    "entsoe": ('url = "URL"\nzones = { north = "10YFR-RTE------C" }\napi_key = "${KEY}"', harness.entsoe),
}
EMPTY = {
    "url": ["", "time,north\n", "[]", '{"data": []}'],
    "eia": [{"response": {"total": "0", "data": []}}],
    "open-meteo": [[{"hourly": {"time": ["2026-01-01T00:00"], "temperature_2m": [None]}}] * 2],
    "entsoe": [harness.acknowledgement("No matching data found")],
}


@pytest.fixture(params=KINDS)
def declare(request, feeds, server, monkeypatch):
    monkeypatch.setenv("KEY", SECRET)
    keys, server.answer = KINDS[request.param]

    def declared(more=""):
        feeds.declare(f'type = "{request.param}"\nbackfill_days = 2\n{keys.replace("URL", server.url)}\n{more}')
        return request.param

    return declared


def test_an_empty_reply_is_no_failure(declare, feeds, server):
    for empty in EMPTY[declare()]:
        server.script = [Reply(empty)]
        outcome = feeds.poll()
        assert (outcome.failed, outcome.stored, feeds.state()["status"]) == (False, 0, "waiting")
    assert feeds.poll().stored > 0
    assert feeds.poll().stored == 0
    assert feeds.state()["status"] == "ok"


def test_transient_errors_are_retried(declare, feeds, server):
    declare()
    cut_short = Reply("time,north\n2026-01-01T00:00Z,1", headers={"Content-Length": 500})
    server.script = [Reply("<html>", 503), cut_short, Reply("", 408)]
    assert not feeds.poll().failed
    assert len(server.requests) == 4


def test_broken_replies_store_nothing_and_show_until_the_source_recovers(declare, feeds, server):
    declare("retries = 1")
    answer = server.answer
    packed = Reply(gzip.compress(b"time,north\n2026-01-01T00:00Z,1\n")[:-8], headers={"Content-Encoding": "gzip"})
    broken = ['{"hourly": {"time": ["2026', "<html>\x1b[2Jdown</html>", {"other": 1}, b"\0\xff" * 9, packed]
    for count, reply in enumerate([*broken, Reply("", 500), Reply("", 404)], start=1):
        server.answer = lambda _, reply=reply: reply
        outcome, state = feeds.poll(), feeds.state()
        assert outcome.failed and outcome.message.isprintable() and "unexpected" not in outcome.message
        assert (state["status"], state["failures"], state["newest_hour"]) == ("failing", count, None)
    server.answer = answer
    assert feeds.poll().stored > 0
    assert (feeds.state()["status"], feeds.state()["failures"]) == ("ok", 0)


def test_a_long_retry_after_is_left_to_a_later_poll(declare, feeds, server):
    declare()
    server.script = [Reply("", 429, {"Retry-After": 7200})]
    assert "429" in feeds.poll().message
    assert feeds.poll(NOW + timedelta(minutes=119), if_due=True) is None
    assert len(server.requests) == 1
    assert feeds.poll(NOW + timedelta(minutes=120), if_due=True) is not None


def test_a_slow_reply_hits_the_time_limit(declare, feeds, server):
    declare("timeout_seconds = 0.3")
    server.script = [Reply(headers={"Padding": "x" * 10_000}, slow=True)]
    assert "timeout_seconds" in feeds.poll().message
    assert feeds.state()["status"] == "failing"


def test_the_secret_reaches_the_server_and_nothing_else(declare, feeds, server, caplog, monkeypatch, cli):
    caplog.set_level(logging.DEBUG)
    declare()
    server.script = [Reply({"error": True, "reason": f"bad key {SECRET} or s3cr%2Fet%2B%26key"}, 403)]
    message = feeds.poll().message
    [request] = server.requests
    assert [SECRET] in request.query.values() or SECRET in request.headers.values()
    assert "403 Forbidden (bad key *** or ***)" in message
    assert "s3cr" not in message + caplog.text + str(feeds.state()) + cli("grid", "show").stdout

    monkeypatch.delenv("KEY")
    assert "KEY is not set" in feeds.poll().message


@pytest.mark.parametrize("declare", ["url"], indirect=True)
class TestHttp:
    def test_a_short_retry_after_is_waited_for(self, declare, feeds, server):
        declare()
        server.script = [Reply("", 429, {"Retry-After": 1})]
        assert not feeds.poll().failed
        assert server.requests[1].at - server.requests[0].at >= 1

    def test_size_is_limited_however_the_reply_comes(self, declare, feeds, server, monkeypatch):
        declare()
        monkeypatch.setattr(web, "MAX_BYTES", 5000)
        large = b"0" * 1_000_000
        packed = Reply(gzip.compress(large), headers={"Content-Encoding": "gzip"})
        for reply in (Reply(large), Reply(large, headers={"Content-Length": None}), packed):
            server.script = [reply]
            assert "over 5,000 bytes" in feeds.poll().message

    def test_a_redirect_to_another_server_gets_no_headers(self, declare, feeds, server):
        declare()
        with Server() as other:
            other.script = [Reply(harness.as_csv([harness.HOUR - 1]))]
            server.script = [Reply("", 302, {"Location": "/moved"}), Reply("", 302, {"Location": other.url})]
            assert feeds.poll().stored == 1
        assert [request.headers.get("X-Token") for request in server.requests + other.requests] == [SECRET] * 2 + [None]

    def test_every_member_of_a_gzip_body_is_read(self, declare, feeds, server):
        declare()
        lines = harness.as_csv(range(harness.HOUR - 3, harness.HOUR)).encode().splitlines(keepends=True)
        server.script = [Reply(b"".join(map(gzip.compress, lines)) + b"\0\0", headers={"Content-Encoding": "gzip"})]
        assert feeds.poll().stored == 3

    def test_a_login_is_kept_on_its_own_server_only(self, declare, feeds, server):
        feeds.declare(f'type = "url"\nurl = "{server.url.replace("//", "//me:${KEY}@")}"')
        with Server() as other:
            other.script = [Reply("")]
            server.script = [
                Reply("", 302, {"Location": f"{server.url}/moved"}),
                Reply("", headers={"Link": f"<{server.url}/2>; rel=next"}),
                Reply("", 302, {"Location": other.url}),
            ]
            assert not feeds.poll().failed
        assert ["Authorization" in each.headers for each in server.requests + other.requests] == [True] * 3 + [False]

    def test_a_secret_that_cannot_be_sent_is_not_repeated(self, declare, feeds, monkeypatch):
        declare()
        monkeypatch.setenv("KEY", "s3cr\net")
        outcome = feeds.poll()
        assert outcome.failed and "s3cr" not in outcome.message
