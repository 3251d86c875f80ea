"""A plan as one HTML file that needs no network."""

import math
from pathlib import Path
from typing import Any

from forecastsys.planning.plan import Plan
from forecastsys.planning.summary import Distribution, ZonePlan
from forecastsys.report.content import BANDS, step_times
from forecastsys.report.page import write_html
from forecastsys.report.series import pack

MOST_ZONES = 200
_DAYS_BY_STEP = 31


class PlanPage:
    """Takes the zones one at a time, and keeps only what is drawn."""

    def __init__(self, plan: Plan) -> None:
        self._plan, zones = plan, plan.grid.all_zones
        ranked = sorted(plan.zones, key=lambda name: (not zones[name].children, zones[name].limit is None))
        self._shown = set(ranked[:MOST_ZONES])
        self._steps = plan.steps[: _DAYS_BY_STEP * plan.grid.axis.per_day]
        self._zones: list[dict[str, Any]] = []

    def add(self, plan: ZonePlan) -> None:
        if plan.zone not in self._shown:
            return
        zone, months = self._plan.grid.all_zones[plan.zone], plan.months
        self._zones.append(
            {
                "name": plan.zone,
                "timezone": zone.timezone,
                "limit": zone.limit,
                "risk": None if math.isnan(plan.risk) else plan.risk,
                "load": _bands(plan.load, len(self._steps)),
                "days": [day.isoformat() for day in plan.days],
                "daily_peak": _bands(plan.daily_peak),
                "months": [f"{day:%b %Y}" for day in months.first_days],
                "hours": months.hours.tolist(),
                "energy": _bands(months.energy),
                "peak": _bands(months.peak),
                "month_risk": pack(months.risk),
            }
        )

    def write(self, path: Path) -> None:
        plan, axis = self._plan, self._plan.grid.axis
        times = step_times(axis, self._steps.start, self._steps.stop)
        data = {
            "unit": plan.grid.unit,
            "period": [axis.format(plan.steps.start), axis.format(plan.steps.stop)],
            "growth": plan.growth,
            "warnings": plan.warnings,
            "left_out": len(plan.zones) - len(self._zones),
            "zones": self._zones,
            "clocks": {
                clock: times.tz_convert(clock).strftime("%Y-%m-%d %H:%M").tolist()
                for clock in sorted({zone["timezone"] for zone in self._zones})
            },
        }
        write_html("plan", data, path)


def _bands(distribution: Distribution, count: int | None = None) -> dict[str, Any]:
    return {name: pack(distribution.quantiles[:count, int(name[1:]) - 1]) for name in BANDS}
