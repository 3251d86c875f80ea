"""Drops the forecasts that are older than the grid's `[retention]` allows."""

from datetime import timedelta

from forecastsys.hours import format_hour
from forecastsys.service.retention import apply_retention
from forecastsys.store.connection import Database
from jobs.job import Job, Setup


def prune(database: Database) -> str | None:
    weeks = apply_retention(database)
    return f"dropped {len(weeks)} weeks of forecasts, from {format_hour(weeks[0])}" if weeks else None


def jobs(setup: Setup) -> list[Job]:
    return [Job("retention", prune, every=timedelta(hours=1), limit=timedelta(minutes=30), after=("tick",))]
