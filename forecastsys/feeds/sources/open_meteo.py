"""Past and forecast temperature from Open-Meteo."""

from datetime import UTC, date, datetime
from typing import Any, Literal

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.schedule import Window, windows
from forecastsys.feeds.sources.pacing import pace
from forecastsys.feeds.sources.source import Batch, Poll, from_values, only
from forecastsys.feeds.sources.web import StatusError, Web
from forecastsys.grid.tables.feeds import OpenMeteoFeed
from forecastsys.hours import Hour, to_hour, to_time

STATIONS_PER_REQUEST = 50
FREE_CALLS_PER_MINUTE = 500
"""The limit is 600, and other programs at the same address count too."""
LIMIT_SECONDS = {"Minutely": 60, "Hourly": 3600, "Daily": 86400}
FIRST_PAST_FORECAST = date(2021, 1, 1)

Service = Literal["api", "historical-forecast-api", "archive-api"]
Temperatures = dict[tuple[str, Hour], float | None]


def endpoint(feed: OpenMeteoFeed, service: Service) -> str:
    """Paying customers have servers of their own; a self-hosted server has both routes."""
    host = f"{'customer-' if feed.api_key else ''}{service}.open-meteo.com"
    url = f"{(feed.url or f'https://{host}').rstrip('/')}/v1/{'archive' if service == 'archive-api' else 'forecast'}"
    return f"{url}?apikey={feed.api_key}" if feed.api_key else url


def seconds_until_reset(reason: str) -> float:
    """A 429 has no `Retry-After`, but its reason names a limit that is reset on the UTC clock."""
    period = LIMIT_SECONDS.get(reason.partition(" ")[0])
    return period - datetime.now(UTC).timestamp() % period + 1 if period else 0.0


class OpenMeteo:
    """History comes from the model's past forecasts, so that training sees the same source as forecasting."""

    def __init__(self, feed: OpenMeteoFeed, poll: Poll) -> None:
        self._feed, self._poll = feed, poll
        self._web = Web(poll.deadline, poll.secrets, wait_after_limit=seconds_until_reset)
        self._model = {"models": feed.model} if feed.model else {}
        default = 0 if feed.api_key else FREE_CALLS_PER_MINUTE
        self._calls_per_minute = default if feed.calls_per_minute is None else feed.calls_per_minute

    def windows(self, start: Hour) -> list[Window]:
        start = start if self._feed.observed else to_hour(self._poll.now)
        return windows(start, self._poll.now, self._feed.request_days)

    def fetch(self, window: Window) -> list[Batch]:
        names = list(dict.fromkeys(self._feed.stations or self._poll.grid.stations))
        values: Temperatures = {}
        for first in range(0, len(names), STATIONS_PER_REQUEST):
            some = names[first : first + STATIONS_PER_REQUEST]
            values |= self._latest(some, window) if window.is_last else self._history(some, window)
        rows = from_values("Open-Meteo", names, values)

        batches: list[Batch] = []
        if self._feed.observed:
            batches.append(("temperature", only(rows, (rows.hour >= window.start) & (rows.hour < window.stop))))
        if self._feed.forecasts and window.is_last:
            batches.append(("weather-forecast", only(rows, rows.hour >= self._poll.forecast_window.start)))
        return batches

    def close(self) -> None:
        self._web.close()

    def _latest(self, names: list[str], window: Window) -> Temperatures:
        first, today = to_time(window.start).date(), to_time(to_hour(self._poll.now)).date()
        last = to_time(self._poll.forecast_window.stop if self._feed.forecasts else window.stop).date()
        days = {"past_days": (today - first).days, "forecast_days": (last - today).days + 1}
        return self._ask("api", names, {**days, **self._model})

    def _history(self, names: list[str], window: Window) -> Temperatures:
        """The archive fills in the hours for which the model has no past forecast."""
        first, last = to_time(window.start).date(), to_time(window.stop).date()
        days = {"start_date": first.isoformat(), "end_date": last.isoformat()}
        values: Temperatures = {}
        try:
            if last >= FIRST_PAST_FORECAST:
                values = self._ask("historical-forecast-api", names, days | self._model)
        except StatusError as error:
            # Dates that a server does not hold are a bad request.
            if error.status != 400:
                raise
        known = {key: value for key, value in values.items() if value is not None}
        lacking = [name for name in names if any((name, h) not in known for h in range(window.start, window.stop))]
        return self._ask("archive-api", lacking, days) | known if lacking else values

    def _ask(self, service: Service, names: list[str], options: dict[str, Any]) -> Temperatures:
        stations = [self._poll.grid.stations[name] for name in names]
        query = options | {
            "latitude": ",".join(f"{station.latitude:.4f}" for station in stations),
            "longitude": ",".join(f"{station.longitude:.4f}" for station in stations),
            "hourly": "temperature_2m",
            # Any other zone gets one offset for the whole series, even across a clock change.
            "timezone": "GMT",
        }
        # One variable of one model costs a call for each position, up to 140 days.
        pace(self._feed.url or "open-meteo", len(names), self._calls_per_minute, self._poll.deadline)
        url = self._web.address(endpoint(self._feed, service))
        reply = self._web.get_json(url.copy_merge_params(query), {})
        try:
            # Positions come back snapped to the model's grid, so only their order tells them apart.
            locations = zip(names, reply if isinstance(reply, list) else [reply], strict=True)
            return {(name, hour): value for name, location in locations for hour, value in _hour_means(location)}
        except (KeyError, TypeError, ValueError):
            raise ForecastsysError("the reply is not hourly temperature for each station: check the url") from None


def _hour_means(location: Any) -> list[tuple[Hour, float | None]]:
    """The service gives instants, so an hour's mean is that of its two ends."""
    hourly = location["hourly"]
    instants = {
        to_hour(datetime.fromisoformat(time).replace(tzinfo=UTC)): None if value is None else float(value)
        for time, value in zip(hourly["time"], hourly["temperature_2m"], strict=True)
    }
    ends = [(hour, start, instants[hour + 1]) for hour, start in instants.items() if hour + 1 in instants]
    return [(hour, None if start is None or end is None else (start + end) / 2) for hour, start, end in ends]
