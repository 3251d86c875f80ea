"""A report as the JSON document that the page draws from."""

import math
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from forecastsys.arrays import Floats
from forecastsys.report.content import PAST_HOURS, Report, earlier_lead, step_times
from forecastsys.report.series import pack, zone_series, zone_weights
from forecastsys.report.terminal import decimals_for
from forecastsys.report.weather import weather_warnings

_RISK_WORTH_RANKING = 0.01
_DIGITS = {"shift": 3, "temperature": 3, "probability": 3, "day_probability": 3, "peak_probability": 2}

Document = dict[str, Any]


def payload(report: Report) -> Document:
    """Zones come in order of the attention that they need. `report.forecasts` must not be empty.

    The page keeps the chosen zone's clock, so a time that is not one zone's own has a text for each time zone.
    """
    grid, axis = report.grid, report.grid.axis
    issued_at = report.forecasts["issued_at"].max()
    issue, now = axis.to_step(issued_at), PAST_HOURS * axis.per_hour
    steps = step_times(axis, issue - now, issue + axis.horizon)
    timezones = {zone.timezone: ZoneInfo(zone.timezone) for zone in grid.all_zones.values()}

    def everywhere(time: Any, form: Callable[[Any, ZoneInfo], str] = _dated) -> dict[str, str]:
        return {name: form(time, timezone) for name, timezone in timezones.items()}

    weight_days, experts, weights = zone_weights(report)
    zones = _zones(report, steps[:now], steps[now:])
    for zone, zone_weight in zip(zones, weights, strict=True):
        zone["weights"] = zone_weight
    return {
        "title": report.title,
        "live": report.live,
        "replayed": "live" not in set(report.forecasts.get("origin", ["live"])),
        "unit": grid.unit,
        "method": grid.forecast.method,
        "issued_at": issued_at.isoformat(),
        "issued": everywhere(issued_at),
        "now": now,
        "step_minutes": axis.step_minutes,
        "issue_every_minutes": axis.issue_every_minutes,
        "issue_delay_minutes": grid.forecast.issue_delay_minutes,
        "earlier_lead": earlier_lead(grid),
        "raise_at": grid.alerts.raise_at,
        "scored": report.scored and [everywhere(time, _date) for time in report.scored],
        "clocks": {name: [_local(step, timezone) for step in steps] for name, timezone in timezones.items()},
        "warnings": weather_warnings(_first_leads_without_weather(report)),
        "weight_days": weight_days,
        "experts": experts,
        "weather_skill": _weather_skill(report),
        "faults": [
            [row["kind"], row["name"], row["flag"], row["hours"], everywhere(row["last_hour"]), _text(row["hint"])]
            for row in report.faults.to_dict("records")
        ],
        "feeds": [
            [row["feed"], row["status"], everywhere(row["succeeded_at"]), _text(row["message"])]
            for row in report.feeds.to_dict("records")
        ],
        "zones": sorted(zones, key=_attention),
    }


def _first_leads_without_weather(report: Report) -> dict[str, int]:
    forecasts = report.forecasts.reindex(columns=["zone", "issued_at", "lead_hours", "weather"])
    modelled = forecasts[(forecasts["weather"] == "model") & (forecasts["issued_at"] == forecasts["issued_at"].max())]
    return {str(zone): int(lead) for zone, lead in modelled.groupby("zone")["lead_hours"].min().items()}


def _weather_skill(report: Report) -> list[list[str]]:
    """Station, variable, and its bias and MAE before and after correction, to three digits of the MAE."""
    rows = []
    for row in report.weather_skill.to_dict("records"):
        # A variable that has left the grid stays in its stations' models.
        if variable := report.grid.all_variables.get(row["variable"]):
            digits = max(decimals_for(np.array(row["mae"])) - 1, 0)
            bias = f"{row['bias']:+z,.{digits}f} → {row['corrected_bias']:+z,.{digits}f}"
            error = f"{row['mae']:,.{digits}f} → {row['corrected_mae']:,.{digits}f}"
            rows.append([row["station"], ", ".join(filter(None, [row["variable"], variable.unit])), bias, error])
    return rows


def _zones(report: Report, past: pd.DatetimeIndex, ahead: pd.DatetimeIndex) -> list[Document]:
    series = zone_series(report, past, ahead)
    newest, days = _by_zone(report.forecasts.drop_duplicates("zone")), _by_zone(report.days)
    alerts = _by_zone(report.alerts)
    weather = _by_zone(report.forecasts.reindex(columns=["zone", "weather"]).dropna().drop_duplicates())
    documents = []
    for row, (name, zone) in enumerate(report.grid.all_zones.items()):
        own = {key: values[row] for key, values in series.items()}
        issue, timezone = newest[name][0] if name in newest else {}, ZoneInfo(zone.timezone)
        load, count = own.pop("scored_load"), own.pop("scored_count")
        documents.append(
            {
                "name": name,
                "timezone": zone.timezone,
                "stations": zone.stations,
                "splits": zone.children,
                "limit": zone.limit,
                "status": _status(issue, ahead[0], timezone),
                "weather": [each["weather"] for each in weather[name]],
                "alert": _local(alerts[name][0]["raised_at"], timezone) if name in alerts else None,
                "peak": _number(np.fmax.reduce([day["peak_q50"] for day in days[name]] or own["q50"])),
                "risk": _number(np.fmax.reduce(own["day_probability"])),
                "days": [_day(day, timezone) for day in days[name]],
                "pit": own.pop("pit").astype(int).tolist(),
                "error": _share_of_load(own["scored_crps"], load, count),
                "naive_error": _share_of_load(own["scored_naive_error"], load, count),
                "series": {
                    key: packed for key, values in own.items() if (packed := pack(values, _digits(key, values)))
                },
            }
        )
    return documents


def _digits(key: str, values: Floats) -> int:
    """A large load gets a fifth digit, so that 12,345 is not shown as 12,350."""
    largest = np.fmax.reduce(np.abs(values))
    return _DIGITS.get(key, 5 if largest >= 10_000 else 4)


def _status(issue: Document, newest: pd.Timestamp, timezone: ZoneInfo) -> str:
    if not issue:
        return "no forecast"
    if issue["issued_at"] != newest:
        return f"last issued {_dated(issue['issued_at'], timezone)}"
    return str(issue.get("status", "ok"))


def _share_of_load(loss: Floats, load: Floats, count: Floats) -> float | None:
    """Over all leads."""
    both = np.isfinite(loss + load)
    total = count[both] @ load[both]
    return _number(float(count[both] @ loss[both] / total)) if total else None


def _attention(zone: Document) -> tuple[Any, ...]:
    risk = zone["risk"] or 0
    return (not zone["alert"], -risk * (risk >= _RISK_WORTH_RANKING), zone["status"] == "ok", -(zone["error"] or 0))


def _day(day: Document, timezone: ZoneInfo) -> Document:
    return {
        "day": f"{day['day']:%a} {day['day'].day} {day['day']:%b}",
        "peak": [_number(day[f"peak_{level}"]) for level in ("q05", "q50", "q95")],
        "energy": [_number(day[f"energy_{level}"]) for level in ("q05", "q50", "q95")],
        "hour": f"{day['peak_at'].astimezone(timezone):%H:%M}",
        "chance": _number(day["peak_probability"]),
    }


def _local(time: datetime, timezone: ZoneInfo) -> str:
    """Such as "Sun 6 Nov 01:00 EDT". The abbreviation tells apart the two hours of an autumn clock change."""
    local = time.astimezone(timezone)
    return f"{local:%a} {local.day} {local:%b %H:%M %Z}"


def _dated(time: Any, timezone: ZoneInfo) -> str:
    return "never" if pd.isna(time) else f"{time.astimezone(timezone):%Y-%m-%d %H:%M %Z}"


def _date(time: datetime, timezone: ZoneInfo) -> str:
    local = time.astimezone(timezone)
    return f"{local.day} {local:%b %Y}"


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _by_zone(table: pd.DataFrame) -> dict[str, list[Document]]:
    rows: dict[str, list[Any]] = defaultdict(list)
    for row in table.to_dict("records"):
        rows[row["zone"]].append(row)
    return rows
