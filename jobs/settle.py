"""Scores late and revised load as it arrives, without waiting for the next tick."""

from datetime import timedelta

from forecastsys.service.forecasting.losses import settle_arrivals
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.store.db.connection import Database
from jobs.job import Job, Setup


def settle(database: Database) -> str | None:
    check_pending(database)
    losses = settle_arrivals(database)
    return f"scored {losses} forecasts against late or revised load" if losses else None


def jobs(setup: Setup) -> list[Job]:
    return [Job("settle", settle, every=timedelta(seconds=30), limit=timedelta(minutes=10), after=("inbox",))]
