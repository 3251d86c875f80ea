"""Past and forecast weather from Open-Meteo."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any, Literal

import numpy as np

from forecastsys.arrays import Floats, Ints
from forecastsys.axis import HOURLY
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.rows import SeriesRows
from forecastsys.feeds.schedule import Window, windows
from forecastsys.feeds.sources.pacing import pace
from forecastsys.feeds.sources.source import Batch, Poll, from_values, only
from forecastsys.feeds.sources.web import StatusError, Web
from forecastsys.grid.tables.feeds import OpenMeteoFeed
from forecastsys.grid.tables.variables import RADIATION
from forecastsys.grid.units import FACTORS, known_unit
from forecastsys.hours import Hour, to_hour, to_time

SOURCE = "Open-Meteo"
FIELDS = {
    "temperature": "temperature_2m",
    "radiation": "shortwave_radiation",
    "wind": "wind_speed_10m",
    "humidity": "relative_humidity_2m",
    "cloud": "cloud_cover",
}
STATIONS_PER_REQUEST = 50
FREE_CALLS_PER_MINUTE = 500
"""The limit is 600, and other programs at the same address count too."""
LIMIT_SECONDS = {"Minutely": 60, "Hourly": 3600, "Daily": 86400}
FIRST_PAST_FORECAST = date(2021, 1, 1)
FIRST_PREVIOUS_RUN = to_hour(datetime(2024, 1, 1, tzinfo=UTC))
MOST_DAYS_BEFORE = 7
PUBLISHING_HOURS = 7
"""Global models take up to six hours to appear, and the service a few minutes more."""

Service = Literal["api", "historical-forecast-api", "archive-api", "previous-runs-api"]
Means = dict[tuple[str, int], Floats]
"""Arrays of shape (stations, hours), by variable and by the forecast's age in days, which is 0 for the latest."""


def endpoint(feed: OpenMeteoFeed, service: Service) -> str:
    """Paying customers have servers of their own; a self-hosted server has both routes."""
    host = f"{'customer-' if feed.api_key else ''}{service}.open-meteo.com"
    url = f"{(feed.url or f'https://{host}').rstrip('/')}/v1/{'archive' if service == 'archive-api' else 'forecast'}"
    return f"{url}?apikey={feed.api_key}" if feed.api_key else url


def seconds_until_reset(reason: str) -> float:
    """A 429 has no `Retry-After`, but its reason names a limit that is reset on the UTC clock."""
    period = LIMIT_SECONDS.get(reason.partition(" ")[0])
    return period - datetime.now(UTC).timestamp() % period + 1 if period else 0.0


def cost(locations: int, series: int, days: int) -> float:
    """The calls that a request counts as."""
    return locations * max(1, series / 10 * max(1, days / 14))


def days_before(lead: Ints) -> Ints:
    """The least N for which `_previous_dayN` of the hour that starts `lead` hours from now is surely out by now.

    It comes from a run that started at least N days before its stamp, and an hour's last stamp is at its end.
    """
    return -(-(lead + 1 + PUBLISHING_HOURS) // 24)


class OpenMeteo:
    """History comes from the model's past forecasts, so that training sees the same source as forecasting."""

    def __init__(self, feed: OpenMeteoFeed, poll: Poll) -> None:
        self._feed, self._poll = feed, poll
        self._web = Web(poll.deadline, poll.secrets, wait_after_limit=seconds_until_reset)
        self._model = {"models": feed.model} if feed.model else {}
        default = 0 if feed.api_key else FREE_CALLS_PER_MINUTE
        self._calls_per_minute = default if feed.calls_per_minute is None else feed.calls_per_minute
        self._variables = list(dict.fromkeys(feed.variables))
        self._may_read_runs = True

    def windows(self, start: Hour) -> list[Window]:
        feed, now = self._feed, self._poll.now
        found = windows(start if feed.observed else to_hour(now), now, feed.request_days)
        if feed.forecasts and feed.past_forecast_days and self._poll.is_backfill:
            first = max(start, to_hour(now) - 24 * feed.past_forecast_days, FIRST_PREVIOUS_RUN)
            found += [Window(w.start, w.stop, False, of_runs=True) for w in windows(first, now, feed.request_days)]
        return sorted(found, key=lambda window: window.start)

    def fetch(self, window: Window) -> list[Batch]:
        names = list(dict.fromkeys(self._feed.stations or self._poll.grid.stations))
        fetch = self._past_runs if window.of_runs else self._latest if window.is_last else self._history
        groups = (names[first : first + STATIONS_PER_REQUEST] for first in range(0, len(names), STATIONS_PER_REQUEST))
        return [batch for some in groups for batch in fetch(some, window)]

    def close(self) -> None:
        self._web.close()

    def _latest(self, names: list[str], window: Window) -> list[Batch]:
        ahead = self._poll.forecast_window
        hours = np.arange(window.start, ahead.stop if self._feed.forecasts else window.stop)
        first, today, last = window.start // 24, ahead.start // 24, int(hours[-1] + 1) // 24
        means = self._ask("api", names, hours, {"past_days": today - first, "forecast_days": last - today + 1})
        batches: list[Batch] = []
        for (variable, _), values in means.items():
            rows = _rows(names, variable, hours, values)
            if self._feed.observed:
                batches.append(("temperature", only(rows, rows.hour < window.stop)))
            if self._feed.forecasts:
                batches.append(("weather-forecast", only(rows, rows.hour >= ahead.start)))
        return batches

    def _history(self, names: list[str], window: Window) -> list[Batch]:
        """The archive fills in the hours for which the model has no past forecast."""
        hours = np.arange(window.start, window.stop)
        means: Means = {}
        try:
            if to_time(window.stop).date() >= FIRST_PAST_FORECAST:
                means = self._ask("historical-forecast-api", names, hours, _dates(hours))
        except StatusError as error:
            # Dates that a server does not hold are a bad request.
            if error.status != 400:
                raise
        lacking = np.isnan(list(means.values())).any(axis=(0, 2)) if means else np.ones(len(names), bool)
        if lacking.any():
            some = [names[row] for row in np.flatnonzero(lacking)]
            for key, filling in self._ask("archive-api", some, hours, _dates(hours)).items():
                values = means.setdefault(key, np.full((len(names), len(hours)), np.nan))
                values[lacking] = np.where(np.isnan(values[lacking]), filling, values[lacking])
        return [("temperature", _rows(names, variable, hours, values)) for (variable, _), values in means.items()]

    def _past_runs(self, names: list[str], window: Window) -> list[Batch]:
        """A run for each midnight in UTC, which has for each hour the newest forecast that was out by then."""
        known = np.arange(-(-window.start // 24) * 24, window.stop, 24)
        if not (len(known) and self._may_read_runs):
            return []
        # A run serves for a day, and so must reach a day beyond the horizon.
        lead = np.arange(min(self._poll.grid.forecast.horizon_hours + 24, 24 * MOST_DAYS_BEFORE - PUBLISHING_HOURS))
        before, hours = days_before(lead), np.arange(known[0], known[-1] + len(lead))
        try:
            means = self._ask("previous-runs-api", names, hours, _dates(hours), np.unique(before).tolist())
        except StatusError as error:
            # A bad request may be about these dates alone. Any other refusal holds for them all.
            self._may_read_runs = error.status == 400
            why = f"past forecasts were refused with status {error.status}, and are left out (see past_forecast_days)"
            return [("weather-forecast", replace(from_values(SOURCE, names, {}), warnings=(why,)))]
        target, known_at = known[:, None] + lead, np.repeat(HOURLY.microseconds(known), len(lead))
        batches: list[Batch] = []
        for variable in self._variables:
            runs = np.full((len(names), *target.shape), np.nan)
            # Where a forecast is missing, an older one stands in.
            for days in sorted((days for name, days in means if name == variable), reverse=True):
                values = means[variable, days][:, target - hours[0]]
                runs = np.where(np.isfinite(values) & (before <= days), values, runs)
            if np.isfinite(runs).any():
                rows = _rows(names, variable, target.ravel(), runs.reshape(len(names), -1), known_at)
                batches.append(("weather-forecast", rows))
        return batches

    def _ask(
        self, service: Service, names: list[str], hours: Ints, period: dict[str, Any], before: Sequence[int] = (0,)
    ) -> Means:
        stations = [self._poll.grid.stations[name] for name in names]
        fields = {
            (variable, days): FIELDS[variable] + (f"_previous_day{days}" if days else "")
            for variable in self._variables
            for days in before
        }
        query = period | ({} if service == "archive-api" else self._model)
        query |= {
            "latitude": ",".join(f"{station.latitude:.4f}" for station in stations),
            "longitude": ",".join(f"{station.longitude:.4f}" for station in stations),
            "hourly": ",".join(fields.values()),
            # Any other zone gets one offset for the whole series, even across a clock change.
            "timezone": "GMT",
        }
        calls = cost(len(names), len(fields), int((hours[-1] + 1) // 24 - hours[0] // 24 + 1))
        pace(self._feed.url or "open-meteo", calls, self._calls_per_minute, self._poll.deadline)
        url = self._web.address(endpoint(self._feed, service))
        reply = self._web.get_json(url.copy_merge_params(query), {})
        try:
            # Positions come back snapped to the model's grid, so only their order tells them apart.
            places = [place for _, place in zip(names, reply if isinstance(reply, list) else [reply], strict=True)]
            # A server of one's own may hold only some of the variables.
            sent = {key: field for key, field in fields.items() if field in places[0]["hourly"]}
            if not sent and service != "previous-runs-api":
                raise KeyError
            return {
                key: np.array([_hour_means(place, key[0], field, hours) for place in places])
                for key, field in sent.items()
            }
        except (KeyError, TypeError, ValueError, AttributeError):
            raise ForecastsysError("the reply is not hourly weather for each station: check the url") from None


def _dates(hours: Ints) -> dict[str, str]:
    return {"start_date": to_time(hours[0]).date().isoformat(), "end_date": to_time(hours[-1] + 1).date().isoformat()}


def _hour_means(place: Any, variable: str, field: str, hours: Ints) -> Floats:
    """Radiation comes as the mean of the hour before its stamp. The rest are instants, two to an hour."""
    at = np.array(place["hourly"]["time"], "M8[m]").astype(np.int64) // 60 - hours[0]
    values = np.array(place["hourly"][field], float).reshape(at.shape)
    stamped, wanted = np.full(len(hours) + 1, np.nan), (at >= 0) & (at <= len(hours))
    stamped[at[wanted]] = values[wanted]
    if variable == "wind":
        stamped *= FACTORS["wind"][known_unit(place.get("hourly_units", {}).get(field, "")) or "km/h"]
    return stamped[1:] if variable == RADIATION else (stamped[:-1] + stamped[1:]) / 2


def _rows(names: list[str], variable: str, hours: Ints, values: Floats, known_at: Ints | None = None) -> SeriesRows:
    """`values` is (stations, hours), with NaN for a blank."""
    series, at = np.nonzero(np.isfinite(values))
    known_at, blank = None if known_at is None else known_at[at], values.size - len(at)
    return SeriesRows(
        SOURCE, tuple(names), series, hours[at], values[series, at], blank, variable=variable, known_at=known_at
    )
