"""Past and forecast temperature from Open-Meteo."""

from datetime import UTC, datetime, timedelta
from typing import Any

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.schedule import Window, windows
from forecastsys.feeds.sources.source import Batch, Poll, from_values, only
from forecastsys.feeds.sources.web import Web
from forecastsys.grid.tables.feeds import OpenMeteoFeed
from forecastsys.hours import Hour, to_hour, to_time

STATIONS_PER_REQUEST = 50


def endpoint(feed: OpenMeteoFeed, *, archive: bool) -> str:
    """Paying customers have servers of their own; a self-hosted server has both routes."""
    host = f"{'customer-' if feed.api_key else ''}{'archive-' if archive else ''}api.open-meteo.com"
    url = f"{(feed.url or f'https://{host}').rstrip('/')}/v1/{'archive' if archive else 'forecast'}"
    return f"{url}?apikey={feed.api_key}" if feed.api_key else url


class OpenMeteo:
    """The last window comes from the forecast route, and older ones from the archive, which lags by some days."""

    def __init__(self, feed: OpenMeteoFeed, poll: Poll) -> None:
        self._feed, self._poll = feed, poll
        self._web = Web(poll.deadline, poll.secrets)

    def windows(self, start: Hour) -> list[Window]:
        start = start if self._feed.observed else to_hour(self._poll.now)
        return windows(start, self._poll.now, self._feed.request_days)

    def fetch(self, window: Window) -> list[Batch]:
        names = list(dict.fromkeys(self._feed.stations or self._poll.grid.stations))
        values: dict[tuple[str, Hour], float | None] = {}
        for first in range(0, len(names), STATIONS_PER_REQUEST):
            values |= self._temperatures(names[first : first + STATIONS_PER_REQUEST], window)
        rows = from_values("Open-Meteo", names, values)

        batches: list[Batch] = []
        if self._feed.observed:
            batches.append(("temperature", only(rows, (rows.hour >= window.start) & (rows.hour < window.stop))))
        if self._feed.forecasts and window.is_last:
            batches.append(("weather-forecast", only(rows, rows.hour >= self._poll.forecast_window.start)))
        return batches

    def close(self) -> None:
        self._web.close()

    def _temperatures(self, names: list[str], window: Window) -> dict[tuple[str, Hour], float | None]:
        stations = [self._poll.grid.stations[name] for name in names]
        query = self._days(window) | {
            "latitude": ",".join(f"{station.latitude:.4f}" for station in stations),
            "longitude": ",".join(f"{station.longitude:.4f}" for station in stations),
            "hourly": "temperature_2m",
            # Any other zone gets one offset for the whole series, even across a clock change.
            "timezone": "GMT",
        }
        url = self._web.address(endpoint(self._feed, archive=not window.is_last))
        reply = self._web.get_json(url.copy_merge_params(query), {})
        try:
            # Positions come back snapped to the model's grid, so only their order tells them apart.
            locations = zip(names, reply if isinstance(reply, list) else [reply], strict=True)
            return {(name, hour): value for name, location in locations for hour, value in _readings(location)}
        except (KeyError, TypeError, ValueError):
            raise ForecastsysError("the reply is not hourly temperature for each station: check the url") from None

    def _days(self, window: Window) -> dict[str, str | int]:
        first, today = to_time(window.start).date(), to_time(to_hour(self._poll.now)).date()
        if not window.is_last:
            return {"start_date": first.isoformat(), "end_date": to_time(window.stop - 1).date().isoformat()}
        ahead = to_time(self._poll.forecast_window.stop).date() - today if self._feed.forecasts else timedelta()
        days: dict[str, str | int] = {"past_days": (today - first).days, "forecast_days": ahead.days + 1}
        return days | ({"models": self._feed.model} if self._feed.model else {})


def _readings(location: Any) -> list[tuple[Hour, float | None]]:
    hourly = location["hourly"]
    return [
        (to_hour(datetime.fromisoformat(time).replace(tzinfo=UTC)), None if value is None else float(value))
        for time, value in zip(hourly["time"], hourly["temperature_2m"], strict=True)
    ]
