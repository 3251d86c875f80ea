"""What is particular to EIA, Open-Meteo and URLs."""

from datetime import timedelta
from functools import partial

import pytest

from forecastsys.feeds import remote
from forecastsys.hours import format_hour, to_time
from tests.feeds import harness
from tests.feeds.harness import HOUR, NOW, Reply, as_csv, expected, load_at


@pytest.fixture
def eia(feeds, server, monkeypatch):
    monkeypatch.setenv("EIA_API_KEY", "abc123")
    server.answer = harness.eia
    keys = f'type = "eia"\nurl = "{server.url}"\nzones = {{ north = "ISNE", south = "PJM/0042" }}\n'
    return lambda more, **options: feeds.declare(keys + more, **options)


def test_eia_pages_are_joined_and_periods_name_the_end_of_the_hour(eia, feeds, server):
    eia("backfill_days = 10\nrequest_days = 4")
    server.answer = partial(harness.eia, page_rows=50)
    feeds.poll()
    assert feeds.values() == feeds.values(name="south") == expected(HOUR - 240, HOUR)
    assert {request["offset"] for request in server.requests} == {"0", "50"}


def test_eia_values_take_the_grids_unit_and_may_be_null(eia, feeds, server):
    eia("backfill_days = 0", before='unit = "GW"')
    rows = [{"period": f"{to_time(HOUR - n):%Y-%m-%dT%H}", "respondent": "ISNE"} for n in range(3)]
    data = [row | {"value": value} for row, value in zip(rows, ["1500", None, "NaN"], strict=True)]
    server.script = [Reply({"response": {"total": "3", "data": data}})]
    assert "2 blank" in feeds.poll().message
    assert feeds.values() == {HOUR - 1: 1.5}


def test_eia_pages_that_end_early_are_a_failure(eia, feeds, server):
    eia("backfill_days = 0")
    server.script = [Reply({"response": {"total": "9", "data": []}})]
    assert "0 of the 9 rows" in feeds.poll().message


def test_an_eia_code_with_no_rows_is_named_while_the_others_are_stored(eia, feeds, server):
    eia("backfill_days = 40")
    server.answer = lambda request: (
        {"response": {"total": "0", "data": []}} if "sub-ba" in request.path else harness.eia(request)
    )
    assert feeds.poll().failed and feeds.values() == expected(HOUR - 960, HOUR)
    assert feeds.state()["status"] == "failing" and "PJM/0042 (south)" in feeds.state()["message"]
    server.answer = harness.eia
    assert feeds.poll().stored == 168, "the backfill is not repeated"
    assert feeds.state()["status"] == "ok"


@pytest.fixture
def url(feeds, server):
    server.answer = harness.table
    return lambda path, more="": feeds.declare(f'type = "url"\nurl = "{server.url}{path}"\n{more}')


# Pages of 7 quarter-hours, so that most of them end in the middle of an hour.
QUARTERS = [
    {"time": (to_time(hour) + timedelta(minutes=minute)).isoformat(), "north": load_at(hour)}
    for hour in range(HOUR - 6, HOUR)
    for minute in range(0, 60, 15)
]
PAGES = [QUARTERS[first : first + 7] for first in range(0, len(QUARTERS), 7)]


def csv_page(rows):
    return "time,north\n" + "".join(f"{row['time']},{row['north']}\n" for row in rows)


@pytest.mark.parametrize("end", [Reply("time,north\n"), Reply("", 404), Reply(csv_page(PAGES[-1]))])
def test_numbered_pages(url, feeds, server, end):
    url("/load?page={page}")
    server.answer = lambda request: csv_page(PAGES[int(request["page"]) - 1]) if int(request["page"]) < 5 else end
    feeds.poll()
    assert feeds.values() == expected(HOUR - 6, HOUR)


@pytest.mark.parametrize("in_body", [False, True])
def test_linked_pages(url, feeds, server, in_body):
    url("/0", 'next_page = "links.next"' if in_body else "")

    def answer(request):
        page = int(request.path[1:])
        link = f"/{page + 1}" if page + 1 < len(PAGES) else None
        if in_body:
            return {"links": {"next": link}, "data": PAGES[page]}
        return Reply(PAGES[page], headers={"Link": link and f'<{link}>; rel="next"'})

    server.answer = answer
    feeds.poll()
    assert feeds.values() == expected(HOUR - 6, HOUR)


@pytest.mark.parametrize("key", ["@odata.nextLink", None])
def test_links_are_followed_past_empty_pages(url, feeds, server, key):
    url("/0", f'next_page = "{key}"' if key else "")
    for number, rows in enumerate([[], PAGES[0], [], [], *PAGES[1:]], start=1):
        header = {"Link": f'</0>; rel="first", </{number}?a=1;b>; title="x"; rel="Next last"'}
        server.script.append(Reply({key: f"/{number}", "value": rows}) if key else Reply(rows, headers=header))
    server.script.append(Reply([]))
    feeds.poll()
    assert feeds.values() == expected(HOUR - 6, HOUR)


@pytest.mark.parametrize(("link", "requests"), [("/0", 1), ("/{}", 4)])
def test_links_that_never_end(url, feeds, server, monkeypatch, link, requests):
    monkeypatch.setattr("forecastsys.feeds.sources.url.MAX_EMPTY_PAGES", 3)
    url("/0")
    server.answer = lambda _: Reply(PAGES[0], headers={"Link": f"<{link.format(len(server.requests))}>; rel=next"})
    outcome = feeds.poll()
    assert (outcome.stored, len(server.requests), "empty pages" in outcome.message) == (1, requests, requests > 1)


def test_a_linked_page_that_is_not_found_is_no_day_without_data(url, feeds, server):
    url("/{day}")
    server.script = [Reply(PAGES[0], headers={"Link": "</2>; rel=next"}), Reply("", 404)]
    assert "404" in feeds.poll().message


@pytest.mark.parametrize("length", [{}, {"Content-Length": None}])
def test_a_download_that_is_cut_in_a_number(url, feeds, server, length):
    url("/load")
    whole = as_csv(range(HOUR - 5, HOUR))
    server.answer = lambda _: Reply(whole[:-4], headers=length)
    assert "cut short" in feeds.poll().message
    assert feeds.values() == expected(HOUR - 5, HOUR - 1)

    server.script = [Reply(whole[:-4], headers=length)]
    server.answer = lambda _: Reply(whole.rstrip(), headers=length)
    assert "cut short" not in feeds.poll().message
    assert feeds.values() == expected(HOUR - 5, HOUR)


def test_a_link_to_another_server_is_not_followed(url, feeds, server):
    url("/load")
    with harness.Server() as other:
        server.script = [Reply(PAGES[0], headers={"Link": f'<{other.url}>; rel="next"'})]
        assert "another server" in feeds.poll().message
    assert not other.requests


@pytest.mark.parametrize(("status", "keys"), [(404, ""), (403, "no_data_statuses = [403]")])
def test_a_file_for_each_day_of_which_one_is_missing(url, feeds, server, status, keys):
    url("/{day:%Y%m%d}.csv", f"backfill_days = 3\n{keys}")
    today = HOUR // 24 * 24
    files = {f"/{to_time(day):%Y%m%d}.csv": as_csv(range(day, day + 24)) for day in (today - 72, today - 24)}
    server.answer = lambda request: files.get(request.path, Reply("", status))
    assert not feeds.poll().failed
    assert len(server.requests) == 4
    assert feeds.values() == expected(today - 72, today - 48) | expected(today - 24, today)


def test_backfill_then_a_trailing_window_then_catching_up(url, feeds, server):
    url("/?from={start}&to={end}", "backfill_days = 5\nwindow_hours = 6\nrequest_days = 2")
    then = HOUR - 100
    feeds.poll(NOW - timedelta(hours=100))
    assert feeds.values().items() >= expected(then - 120, then).items()
    assert then not in feeds.values(), "the hour in progress waits"

    server.script = [Reply(f"time,north\n{to_time(then - 3).isoformat()},99\n")]
    assert "1 revised" in feeds.poll(NOW - timedelta(hours=100)).message
    assert then - 10 < server.requests[-1].hour("from") <= then - 6

    feeds.poll()
    assert feeds.values() == expected(then - 120, HOUR)


def test_a_source_that_fell_behind_is_asked_from_its_newest_hour(url, feeds, server):
    url("/?from={start}&to={end}", "backfill_days = 1\nwindow_hours = 2")
    server.script = [Reply(as_csv([HOUR - 90])), Reply(""), Reply("")]
    for hours in (89, 50, 1):
        feeds.poll(NOW - timedelta(hours=hours))
    assert feeds.state()["status"] == "stale"
    feeds.poll()
    assert feeds.values().items() >= expected(HOUR - 90, HOUR).items()
    assert feeds.state()["status"] == "ok"


def test_a_backfill_keeps_what_it_got_and_goes_on_from_there(url, feeds, server, monkeypatch):
    url("/?from={start}&to={end}", "backfill_days = 6\nwindow_hours = 50\nrequest_days = 2\nretries = 0")
    server.answer = lambda request: harness.table(request) if len(server.requests) != 4 else Reply("", 500)
    outcome = feeds.poll()
    assert outcome.failed and f"history from {format_hour(HOUR - 143)}" in outcome.message
    assert feeds.values() == expected(HOUR - 144, HOUR - 143) | expected(HOUR - 95, HOUR)

    monkeypatch.setattr(remote, "MAX_POLL_VALUES", 1)
    assert feeds.poll().unfinished
    assert feeds.poll(if_due=True).unfinished
    assert server.requests[5].query == server.requests[3].query
    assert feeds.poll(if_due=True).unfinished
    assert not feeds.poll(if_due=True).unfinished
    assert feeds.poll(if_due=True) is None
    assert feeds.values() == expected(HOUR - 144, HOUR)


def test_a_feed_starts_afresh_only_when_it_reads_something_else(url, feeds):
    url("/?from={start}&to={end}", "backfill_days = 2")
    feeds.poll()
    url("/?from={start}&to={end}", "backfill_days = 2\nevery_minutes = 5")
    assert feeds.state()["status"] == "ok"
    url("/?from={start}&to={end}", "backfill_days = 3")
    assert feeds.state()["status"] == "waiting"
    assert feeds.poll().stored == 24


def test_poll_by_hand_goes_on_past_a_failing_feed(url, feeds, server, cli):
    url("/bad", f'retries = 0\n[feeds.good]\ntype = "url"\nurl = "{server.url}/good"')
    server.answer = lambda request: as_csv([HOUR - 2]) if request.path == "/good" else Reply("", 500)
    assert f"north,{load_at(HOUR - 2)}" in cli("poll", "good", "--dry-run").stdout
    assert feeds.values() == {}

    result = cli("poll", check=False)
    assert result.exit_code == 1 and "it: 127.0.0.1 answered 500" in result.stderr
    assert "good: load: 1 new" in result.stdout
    assert 'did you mean "good"' in cli("poll", "god", check=False).stderr
