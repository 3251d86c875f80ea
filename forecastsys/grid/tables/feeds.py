"""The `[feeds.NAME]` tables: where the scheduler gets its data."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from forecastsys.errors import ForecastsysError
from forecastsys.grid.reading import Kind, Reading
from forecastsys.grid.tables.secrets import VARIABLE, refuse_secret_headers, refuse_written_secret, require_variable
from forecastsys.grid.tables.section import Section

INBOX = "inbox"
"""The folder that is watched with no table in the grid. Its feeds are called inbox/KIND."""
PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)(?::([^{}]+))?\}")
"""`{start}` or `{start:%Y%m%d}` in a URL."""


def _web_address(url: str) -> str:
    if not url.lower().startswith(("http://", "https://")) and not VARIABLE.match(url):
        raise ValueError("the address must start with https:// or http://")
    return refuse_written_secret(url)


def _area_code(code: str) -> str:
    if not re.fullmatch(r"[0-9A-Z-]{16}", code):
        raise ValueError('write the 16 characters of the area\'s EIC code, such as "10YFR-RTE------C"')
    return code


WebAddress: TypeAlias = Annotated[str, AfterValidator(_web_address)]
Secret: TypeAlias = Annotated[str, AfterValidator(require_variable)]


class Polled(Section):
    """What every feed has."""

    timeout_seconds: float = Field(300, gt=0, le=3600)
    stale_hours: int = Field(6, ge=0, le=24 * 366)
    """The feed is stale when its newest hour is older than this; 0 for never."""


class Remote(Polled):
    """A feed that asks another system for a stretch of time."""

    every_minutes: int = Field(15, ge=1, le=1440)
    window_hours: int = Field(48, ge=1, le=24 * 92)
    backfill_days: int = Field(730, ge=0, le=366 * 30)
    request_days: int = Field(31, ge=1, le=366)
    retries: int = Field(3, ge=0, le=10)


class FolderFeed(Polled, Reading):
    """Files that arrive in a watched folder."""

    type: Literal["folder"]
    data: Kind = "load"
    path: str = Field(min_length=1)
    pattern: str = "*"
    settle_seconds: float = Field(5, ge=0, le=3600)
    stale_hours: int = Field(48, ge=0, le=24 * 366)


class UrlFeed(Remote, Reading):
    """A table at a web address."""

    type: Literal["url"]
    data: Kind = "load"
    url: WebAddress
    headers: Annotated[dict[str, str], AfterValidator(refuse_secret_headers)] = Field(default_factory=dict)
    first_page: int = Field(1, ge=0)
    next_page: str | None = None
    """The key of a JSON reply that holds the address of the next page, with dots between levels."""
    no_data_statuses: tuple[Annotated[int, Field(ge=400, le=499)], ...] = (404,)
    """The statuses by which the server says that a `{day}` or a `{page}` does not exist."""

    @property
    def placeholders(self) -> set[str]:
        return {name for name, _ in PLACEHOLDER.findall(self.url)}

    @model_validator(mode="after")
    def _known_placeholders(self) -> Self:
        if unknown := self.placeholders - {"start", "end", "day", "page"}:
            raise ValueError(f"the url has {{{min(unknown)}}}: use {{start}}, {{end}}, {{day}} or {{page}}")
        return self


class SqlFeed(Remote, Reading):
    """A query on another database."""

    type: Literal["sql"]
    data: Kind = "load"
    url: Annotated[str, AfterValidator(refuse_written_secret)]
    query: str = Field(min_length=1)


class OpenMeteoFeed(Remote):
    """Past temperature and its forecasts, at the positions of the stations."""

    type: Literal["open-meteo"]
    stations: tuple[str, ...] = ()
    """Every station that has a position, if empty."""
    observed: bool = True
    forecasts: bool = True
    model: str | None = None
    api_key: Secret | None = None
    url: WebAddress | None = None
    every_minutes: int = Field(60, ge=1, le=1440)
    request_days: int = Field(31, ge=7, le=92)
    calls_per_minute: int | None = Field(None, ge=0)
    """0 for no limit. If unset, there is none with an `api_key`, and the free tier's without."""


class EiaFeed(Remote):
    """Hourly demand of US balancing authorities and their sub-areas."""

    type: Literal["eia"]
    zones: dict[str, Annotated[str, StringConstraints(pattern=r"^[\w-]+(/[\w-]+)?$")]] = Field(min_length=1)
    """Each zone's code: `AUTHORITY` or `AUTHORITY/SUB-AREA`."""
    api_key: Secret = "${EIA_API_KEY}"
    url: WebAddress = "https://api.eia.gov"
    window_hours: int = Field(168, ge=1, le=24 * 92)
    stale_hours: int = Field(48, ge=0, le=24 * 366)


class EntsoeFeed(Remote):
    """Total load of European bidding zones, control areas and countries."""

    type: Literal["entsoe"]
    zones: dict[str, Annotated[str, AfterValidator(_area_code)]] = Field(min_length=1)
    data: Literal["load", "forecast"] = "load"
    """The operator's day-ahead forecast can be printed, but not stored."""
    api_key: Secret = "${ENTSOE_API_KEY}"
    url: WebAddress = "https://web-api.tp.entsoe.eu"
    window_hours: int = Field(168, ge=1, le=24 * 92)
    request_days: int = Field(31, ge=1, le=360)
    stale_hours: int = Field(24, ge=0, le=24 * 366)


CodedFeed: TypeAlias = EiaFeed | EntsoeFeed
"""Feeds that ask for each zone by a code."""
RemoteFeed: TypeAlias = UrlFeed | SqlFeed | OpenMeteoFeed | CodedFeed
Feed: TypeAlias = Annotated[FolderFeed | RemoteFeed, Field(discriminator="type")]


def inbox_feeds(inbox: Path) -> dict[str, FolderFeed]:
    """A folder for each kind of data. Files arrive on no schedule, so none is ever stale."""
    return {
        f"{INBOX}/{kind}": FolderFeed.model_validate(
            {"type": "folder", "data": kind, "path": str(inbox / kind), "stale_hours": 0}
        )
        for kind in get_args(Kind)
    }


def is_load_forecast(feed: Feed) -> bool:
    return isinstance(feed, EntsoeFeed) and feed.data == "forecast"


def is_inbox(name: str) -> bool:
    return name.startswith(f"{INBOX}/")


def check_feed(name: str, feed: Feed, zones: Collection[str], placed_stations: Collection[str]) -> None:
    """Raise a `ForecastsysError` if the feed does not fit the rest of its grid."""
    if not re.fullmatch(r"\w[\w.-]{0,62}", name) or name == INBOX:
        raise ForecastsysError(
            f"{name!r} cannot name a feed: use letters, digits, - and _, and leave 'inbox' to the inbox"
        )
    if isinstance(feed, CodedFeed) and (unknown := [zone for zone in feed.zones if zone not in zones]):
        raise ForecastsysError(
            f"feed {name} names the unknown zone {unknown[0]!r}: add the zone, or take it out of the feed"
        )
    if isinstance(feed, OpenMeteoFeed):
        unplaced = [station for station in feed.stations if station not in placed_stations]
        if unplaced or not placed_stations:
            station = unplaced[0] if unplaced else "NAME"
            raise ForecastsysError(
                f"feed {name} asks by position: add [stations.{station}] with latitude and longitude"
            )
        if not (feed.observed or feed.forecasts):
            raise ForecastsysError(f"feed {name} would fetch nothing: leave observed or forecasts on")
