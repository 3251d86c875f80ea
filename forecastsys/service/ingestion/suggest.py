"""Drafts a grid file from a user's data."""

import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import holidays
import numpy as np
import tomli_w

from forecastsys.arrays import Floats
from forecastsys.axis import clock_offset
from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.rows import SeriesRows
from forecastsys.feeds.files.values.sums import find_splits
from forecastsys.feeds.files.words import TOTAL, words
from forecastsys.grid.file import parse_grid
from forecastsys.grid.tables.variables import BUILT_IN
from forecastsys.grid.units import WATTS
from forecastsys.grid.validation import folded

_MAX_STEPS = 20_000
_MAX_LOSS_SHARE = 0.15
_WEATHER_RUN_DAYS = 120


def suggest_grid(load: Sequence[SeriesRows], weather: Sequence[SeriesRows], timezone: str | None) -> str:
    """The text of a grid file that `grid apply` accepts, with comments on what to check."""
    names, values = _matrix(load)
    if not names:
        raise ForecastsysError("the files hold no whole step of load: give files with data")
    units = {unit.removesuffix("h") for rows in load for unit in rows.units}
    units = {unit if unit in WATTS else "MW" for unit in units}
    country = _country(timezone) if timezone else None
    stations = list({folded(name): name for rows in weather for name in rows.names}.values())
    shared = {"timezone": timezone or "UTC", "holidays": country, "stations": stations}
    zones: dict[str, dict[str, Any]] = {name: {key: v for key, v in shared.items() if v} for name in names}
    is_negative = {rows.names[series] for rows in load for series in np.unique(rows.series[rows.value < 0])}
    for name in set(names) - is_negative:
        zones[name]["min"] = 0
    splits = find_splits(values)
    for parent, parts in splits.items():
        children = [[names[child] for child in split] for split in parts]
        zones[names[parent]]["children"] = children if len(children) > 1 else children[0]
    roots = sorted(set(range(len(names))) - {child for parts in splits.values() for split in parts for child in split})
    if (total := _total_with_losses(names, values, roots)) is not None and total not in splits:
        zones[names[total]] |= {"children": [names[row] for row in roots if row != total], "remainder": True}
        roots = [total]
    axis = load[0].axis
    declared = {rows.variable: {"unit": ""} for rows in weather if rows.variable not in BUILT_IN}
    document = {
        "unit": units.pop() if len(units) == 1 else "MW",
        "step_minutes": axis.step_minutes if axis.step_minutes != 60 else None,
        "step_offset_minutes": clock_offset(axis.offset_minutes),
        "retention": {"weather_run_days": _WEATHER_RUN_DAYS},
        "variables": declared,
        "zones": zones,
    }
    remarks = [*_header_comments(timezone, country, bool(stations), len(roots)), *_finer_steps(load)]
    if axis.offset_minutes:
        remarks.append("step_offset_minutes is there because your intervals do not start on the hours of UTC.")
    if declared:
        remarks.append("Give each of your own variables its unit. Its values must be known in advance.")
    body = tomli_w.dumps({key: value for key, value in document.items() if value})
    text = "\n".join([_comments(remarks), body, _comments(_weather_feed(stations))])
    parse_grid(text)
    return text


def _matrix(files: Sequence[SeriesRows]) -> tuple[list[str], Floats]:
    """The names in all files, and their values over the latest steps: (names, steps)."""
    spelling = {folded(name): name for rows in files for name in rows.names}
    row_of = {name: row for row, name in enumerate(spelling)}
    hours = np.unique(np.concatenate([np.empty(0, np.int64), *(np.unique(rows.hour) for rows in files)]))[-_MAX_STEPS:]
    values = np.full((len(spelling), len(hours)), np.nan)
    for rows in (rows for rows in files if rows.names):
        recent = rows.hour >= hours[0]
        series = np.array([row_of[folded(name)] for name in rows.names])[rows.series[recent]]
        values[series, np.searchsorted(hours, rows.hour[recent])] = rows.value[recent]
    return list(spelling.values()), values


def _country(timezone: str) -> str | None:
    """The country that a time zone belongs to, if its holidays are known."""
    table = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    countries = (row[0] for line in table.splitlines() if (row := line.split("\t"))[2:3] == [timezone])
    known = {entry[1] for entry in holidays.registry.COUNTRIES.values()}
    return next((country for country in countries if country in known), None)


def _total_with_losses(names: list[str], values: Floats, roots: list[int]) -> int | None:
    """A series that is called a total and lies a little above the sum of the others, as a metered parent does."""
    totals = [row for row in roots if TOTAL.search(words(names[row]))]
    if len(totals) != 1 or len(roots) < 3:
        return None
    whole = values[totals[0]]
    gap = whole - values[[row for row in roots if row != totals[0]]].sum(axis=0)
    known = np.isfinite(gap)
    near = known.any() and np.quantile(np.abs(gap[known]), 0.95) <= _MAX_LOSS_SHARE * np.abs(whole[known]).mean()
    return totals[0] if near else None


def _header_comments(timezone: str | None, country: str | None, has_stations: bool, roots: int) -> list[str]:
    remarks = ["A draft from your data. Check it, then run `forecastsys grid apply` on it."]
    if not timezone:
        remarks.append('Set each timezone to the clock that people there live by, such as "Europe/Berlin".')
    if country:
        remarks.append('The holidays were chosen from the time zone. A subdivision, such as "AU-NSW", is more exact.')
    else:
        remarks.append('Give each zone its public holidays, such as holidays = "US".')
    if has_stations:
        remarks.append("Each zone lists every station. Leave out those that are far away.")
    else:
        remarks.append('With temperatures, forecasts are far better: add stations = ["airport"] to each zone.')
    remarks.append("min = 0 stands where the load was never negative. Remove it if a zone may export.")
    if roots > 1:
        remarks.append("To forecast a total that the data does not have, add a zone and list its children.")
    return remarks


def _finer_steps(load: Sequence[SeriesRows]) -> list[str]:
    """A remark if all the load would also fill shorter steps than the draft's."""
    lengths = {length for rows in load for length in rows.lengths}
    finer = [step for step in (15, 30) if step < load[0].axis.step_minutes and not any(60 * step % n for n in lengths)]
    if not finer:
        return []
    return [
        f"Your load is finer than this draft: it comes every {max(lengths) / 60:g} minutes, and will be averaged over "
        f"{load[0].axis.step_minutes}.",
        f"To forecast in shorter steps, draft again with --step-minutes {finer[0]}. Stored load keeps its step.",
    ]


def _weather_feed(stations: list[str]) -> list[str]:
    """A feed to uncomment. Stations that have readings of their own need only the forecasts."""
    feed = {"type": "open-meteo"} | ({"observed": False} if stations else {})
    places = {name: {"latitude": "LATITUDE", "longitude": "LONGITUDE"} for name in stations or ["airport"]}
    tables = tomli_w.dumps({"feeds": {"weather": feed}, "stations": places})
    return [
        "Without weather forecasts, errors are markedly larger, most of all when the weather turns.",
        "This feed fetches them from Open-Meteo, which is free for non-commercial use. Uncomment it, and fill in",
        "each station's position in degrees, north and east positive.",
        *(["Remove `observed = false` to take past weather from it too, in place of your files."] if stations else []),
        "",
        *re.sub(r'= "(LATITUDE|LONGITUDE)"', r"= \1", tables).splitlines(),
    ]


def _comments(remarks: list[str]) -> str:
    return "".join(f"# {remark}".rstrip() + "\n" for remark in remarks)
