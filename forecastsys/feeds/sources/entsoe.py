"""Total load, and its day-ahead forecast, from the Transparency Platform of ENTSO-E."""

import httpx

from forecastsys.feeds.files.reader import read_bytes
from forecastsys.feeds.files.summary import NoDataError
from forecastsys.feeds.schedule import Window, windows
from forecastsys.feeds.sources.pacing import pace
from forecastsys.feeds.sources.source import Batch, Poll, from_values
from forecastsys.feeds.sources.web import StatusError, Web
from forecastsys.grid.reading import Reading
from forecastsys.grid.tables.feeds import EntsoeFeed
from forecastsys.grid.units import WATTS
from forecastsys.hours import Hour, to_time

TOTAL_LOAD = "A65"
PROCESS_TYPES = {"load": "A16", "forecast": "A01"}
PERIOD = "%Y%m%d%H%M"
FORECAST_HOURS = 48
"""The day-ahead forecast reaches to the end of tomorrow."""
CALLS_PER_MINUTE = 300
BAN_SECONDS = 600.0
"""More than 400 requests in a minute earn a ban of this length."""


class Entsoe:
    def __init__(self, feed: EntsoeFeed, poll: Poll) -> None:
        self._feed, self._poll = feed, poll
        self._web = Web(poll.deadline, poll.secrets, wait_after_limit=lambda _: BAN_SECONDS)

    def windows(self, start: Hour) -> list[Window]:
        return windows(start, self._poll.now, self._feed.request_days)

    def fetch(self, window: Window) -> list[Batch]:
        stop = window.stop + (FORECAST_HOURS if self._feed.data == "forecast" and window.is_last else 0)
        areas = {code: self._megawatts(code, window.start, stop) for code in dict.fromkeys(self._feed.zones.values())}
        scale = WATTS["MW"] / WATTS[self._poll.grid.unit]
        values = {
            (zone, hour): scale * value
            for zone, code in self._feed.zones.items()
            for hour, value in areas[code].items()
        }
        return [("load", from_values("ENTSO-E", self._feed.zones, values))]

    def close(self) -> None:
        self._web.close()

    def _megawatts(self, code: str, start: Hour, stop: Hour) -> dict[Hour, float]:
        """The whole hours of [start, stop). A reply may reach beyond them."""
        pace(self._feed.url, 1, CALLS_PER_MINUTE, self._poll.deadline)
        try:
            body = self._web.get(self._address(code, start, stop), {}).body
            rows = read_bytes(body, f"the reply for {code}", "load", Reading(), None)
        except NoDataError:
            return {}
        except StatusError as error:
            if error.reason.startswith("No matching data found"):
                return {}
            raise
        found = zip(rows.series.tolist(), rows.hour.tolist(), rows.value.tolist(), strict=True)
        is_ours = [len(rows.names) == 1 or name == code for name in rows.names]
        return {hour: value for series, hour, value in found if is_ours[series] and start <= hour < stop}

    def _address(self, code: str, start: Hour, stop: Hour) -> httpx.URL:
        query = {
            "documentType": TOTAL_LOAD,
            "processType": PROCESS_TYPES[self._feed.data],
            "outBiddingZone_Domain": code,
            "periodStart": to_time(start).strftime(PERIOD),
            "periodEnd": to_time(stop).strftime(PERIOD),
        }
        url = self._web.address(f"{self._feed.url.rstrip('/')}/api?securityToken={self._feed.api_key}")
        return url.copy_merge_params(query)
