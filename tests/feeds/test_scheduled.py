"""Feeds under the real scheduler."""

import json
import subprocess
import sys
import time

from sqlalchemy import text

from tests.feeds import harness
from tests.feeds.harness import Reply


def test_a_hanging_and_a_failing_feed_hold_up_neither_a_good_one_nor_the_tick(feeds, server, cli, cli_env, tmp_path):
    replies = {"/hanging": Reply(headers={"Padding": "x" * 50_000}, slow=True), "/failing": Reply("", 401)}
    server.answer = lambda request: replies.get(request.path) or harness.table(request)
    others = "".join(
        f'[feeds.{path[1:]}]\ntype = "url"\nurl = "{server.url}{path}?token=${{KEY}}"\ntimeout_seconds = 3000\n'
        for path in replies
    )
    feeds.declare(f'type = "url"\nurl = "{server.url}/?from={{start}}&to={{end}}"\nbackfill_days = 1\n{others}')

    def has_issued():
        with feeds.database.snapshot() as connection:
            return connection.scalar(text("SELECT count(*) FROM forecast.latest"))

    log = tmp_path / "log"
    command, env = [sys.executable, "-m", "forecastsys", "run"], cli_env | {"KEY": "s3cret", "no_proxy": "127.0.0.1"}
    with log.open("w") as file, subprocess.Popen(command, env=env, stdout=file, stderr=file) as scheduler:
        try:
            give_up = time.monotonic() + 240
            while not (has_issued() and feeds.state("failing")["failures"]):
                assert scheduler.poll() is None and time.monotonic() < give_up, log.read_text()
                time.sleep(0.5)
        finally:
            scheduler.kill()

    status = cli("status", "--json", check=False)
    shown = {feed["feed"]: feed["status"] for feed in json.loads(status.stdout)["feeds"]}
    assert (status.exit_code, shown) == (1, {"it": "ok", "hanging": "waiting", "failing": "failing"})
    assert "401" in log.read_text() and "s3cret" not in log.read_text() + status.stdout
