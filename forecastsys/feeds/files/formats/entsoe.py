"""ENTSO-E's XML, the `GL_MarketDocument` of its Transparency Platform, as a long table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.formats import cells, limits
from forecastsys.feeds.files.summary import NoDataError, Summary, listed, quoted
from forecastsys.feeds.files.table import Table

ROOT = re.compile(rb"<(?:\w+:)?\w+_MarketDocument[\s>]")
_TITLES = ("start", "end", "area", "unit", "quantity")
Point = tuple[datetime, datetime, str]
"""The start and the end of a step, and its quantity as written."""


def read_entsoe(data: bytes, source: str, summary: Summary) -> Table:
    """`data` is UTF-8. Each series is named by its area's EIC code."""
    root = _parse(data, source)
    rows: list[tuple[datetime, datetime, str, str, str]] = []
    for series in root.iterfind("{*}TimeSeries"):
        area = _text(series, "outBiddingZone_Domain.mRID") or _text(series, "inBiddingZone_Domain.mRID") or "load"
        unit, repeats = _text(series, "quantity_Measure_Unit.name"), _text(series, "curveType") == "A03"
        try:
            for period in series.iterfind("{*}Period"):
                points = _points(period, repeats, source, len(rows))
                rows += [(start, end, area, unit, quantity) for start, end, quantity in points]
        except (ValueError, OverflowError) as error:
            raise ForecastsysError(
                f"{source}: a period of {quoted(area)} is faulty ({error}); export it again"
            ) from None
    summary.note("ENTSO-E's XML")
    if _text(root, "process.processType") not in ("", "A16"):
        summary.note("a forecast, not measured load")
    return replace(cells.from_titled(source, _TITLES, rows, "point"), separator=",")


def _parse(data: bytes, source: str) -> Element:
    try:
        root = ElementTree.fromstring(data.decode().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise ForecastsysError(f"{source}: XML with a DOCTYPE is not read; export it again from ENTSO-E") from None
    except ElementTree.ParseError as error:
        raise ForecastsysError(f"{source}: not valid XML ({error}); copy it again") from None
    name = root.tag.rpartition("}")[2]
    if name == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason", "text")
        if reason.startswith("No matching data found"):
            raise NoDataError(f"{source}: ENTSO-E says: No matching data found; check the area's code and the period")
        raise ForecastsysError(f"{source}: ENTSO-E refused the request ({reason[:300]!r}); mend it and ask again")
    if name != "GL_MarketDocument":
        raise ForecastsysError(f"{source}: a {quoted(name)} holds no load; export the total load (document type A65)")
    if len(types := sorted({kind.text or "" for kind in root.iterfind(".//{*}psrType")})) > 1:
        raise ForecastsysError(f"{source}: it holds generation by type, {listed(types)}; export the total load instead")
    return root


def _text(element: Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path)) or "").strip()


def _time(period: Element, edge: str) -> datetime:
    time = datetime.fromisoformat(_text(period, "timeInterval", edge))
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _points(period: Element, repeats: bool, source: str, so_far: int) -> Iterator[Point]:
    """With `repeats`, a point that is left out equals the one before it. Otherwise it is missing."""
    start, resolution = _time(period, "start"), _text(period, "resolution")
    if not (found := re.fullmatch(r"PT(?:([1-9]\d*)M|1H)", resolution)):
        raise ForecastsysError(f"{source}: its resolution is {quoted(resolution)}; export steps of 1 to 60 minutes")
    step = timedelta(minutes=int(found[1] or 60))
    count = (_time(period, "end") - start) // step
    limits.check(source, so_far + count, limits.MAX_XML_POINTS, "points")
    listed_points = [(int(_text(p, "position")), _text(p, "quantity")) for p in period.iterfind("{*}Point")]
    quantities = dict(listed_points)
    if len(quantities) < len(set(listed_points)):
        raise ValueError("a position comes twice")
    if outside := [position for position in quantities if not 1 <= position <= count]:
        raise ValueError(f"position {outside[0]} lies outside it")
    quantity = None
    for position in range(1, count + 1):
        quantity = quantities.get(position, quantity if repeats else None)
        if quantity is not None:
            yield start + (position - 1) * step, start + position * step, quantity
