"""A scheduler whose jobs misbehave: `python -m tests.jobs.odd_jobs`."""

import os
import signal
import subprocess
from datetime import timedelta

from sqlalchemy import text

from forecastsys.cli.run import serve
from forecastsys.service.admin.database import open_database
from jobs.job import Job


def hang(database):
    with database.transaction() as connection:
        connection.execute(text("SELECT pg_advisory_xact_lock(12345), pg_sleep(3600)"))


def hang_in_a_child(_):
    subprocess.run(["sleep", "3600"], check=False)


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def throw(_):
    raise ValueError("cannot reach postgresql://meters:s3cret@example.invalid/db")


def work(_):
    return f"nice by {os.nice(0) - os.getpriority(os.PRIO_PROCESS, os.getppid())}"


if __name__ == "__main__":
    from tests.jobs import odd_jobs

    hour, seconds = timedelta(hours=1), timedelta(seconds=3)
    jobs = [Job(name, getattr(odd_jobs, name), hour, seconds) for name in ("hang", "hang_in_a_child")]
    jobs += [Job(name, getattr(odd_jobs, name), hour, hour, background=True) for name in ("die", "throw", "work")]
    with open_database() as database:
        serve(database, lambda _: jobs)
