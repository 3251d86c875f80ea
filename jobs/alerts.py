"""Delivers alerts to the webhook, apart from the tick so that a slow receiver never delays one."""

from datetime import timedelta

from forecastsys.service.forecasting.webhook import deliver
from jobs.job import Job, Setup


def jobs(setup: Setup) -> list[Job]:
    return [Job("alerts", deliver, every=timedelta(seconds=30), limit=timedelta(minutes=5), after=("tick",))]
