"""Stores a plan in the place of the last one."""

import numpy as np
from sqlalchemy import Connection, delete, text

from forecastsys.planning.plan import Plan
from forecastsys.store.db.binary import copy_in
from forecastsys.store.grids import StoredGrid
from forecastsys.store.tables.plans import plan_month, plan_step


def replace_plan(connection: Connection, stored: StoredGrid, plan: Plan) -> None:
    # Two plans take turns. Readers do not wait, and see the old plan until the commit.
    connection.execute(text("LOCK forecastsys.plan_step IN EXCLUSIVE MODE"))
    for table in plan_step, plan_month:
        connection.execute(delete(table))
    axis = plan.grid.axis
    times = axis.minutes(np.array(plan.steps)).astype("datetime64[m]")
    for each in plan:
        keys = {"zone_id": stored.zone_ids[each.zone], "planned_from": axis.to_time(plan.steps.start)}
        copy_in(connection, plan_step, keys | {"target_at": times} | vars(each.load))
        months = each.months
        columns = {
            "month": np.array(months.first_days, "datetime64[D]"),
            "growth_percent": None if plan.growth is None else round(100 * plan.growth, 9),
            "hours": months.hours,
            "energy_mean": months.energy.mean,
            "energy_quantiles": months.energy.quantiles,
            "peak_mean": months.peak.mean,
            "peak_quantiles": months.peak.quantiles,
            "load_limit": plan.grid.all_zones[each.zone].limit,
            "probability": np.ma.masked_invalid(months.risk),
        }
        copy_in(connection, plan_month, keys | columns)
