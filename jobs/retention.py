"""Drops the forecasts that are older than the grid's `[retention]` allows."""

from datetime import timedelta

from forecastsys.service.admin.retention import apply_retention
from forecastsys.store.db.connection import Database
from jobs.job import Job, Setup


def prune(database: Database) -> str | None:
    pruned = apply_retention(database)
    return str(pruned) if pruned.weeks or pruned.weeks_left or pruned.run_values else None


def jobs(setup: Setup) -> list[Job]:
    return [Job("retention", prune, every=timedelta(hours=1), limit=timedelta(minutes=30), after=("tick",))]
