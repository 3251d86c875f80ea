"""Renames zones wherever they are stored by name. Observations, forecasts and losses go by id, and need nothing."""

from collections.abc import Mapping
from dataclasses import replace
from uuid import uuid4

import numpy as np
from sqlalchemy import Connection, select, update

from forecastsys.grid.file import to_document
from forecastsys.grid.model import Grid, remainder_name
from forecastsys.grid.renaming import with_names
from forecastsys.store.observations.feeds import read_state, register_feeds, write_state
from forecastsys.store.state.last_tick import lock_last_tick, write_last_tick
from forecastsys.store.state.packing import pack, unpack
from forecastsys.store.state.trainings import read_trainings
from forecastsys.store.tables.grids import grid_version, zone
from forecastsys.store.tables.learning import checkpoint, model, training


def all_zone_names(connection: Connection) -> set[str]:
    """Also of the zones that have left the grid."""
    return set(connection.scalars(select(zone.c.name)))


def rename_everywhere(connection: Connection, old: str, new: str) -> None:
    """Rename a zone and its remainder, also in each grid version, so that a version still means the same zones.

    No zone may ever have had the new name. The caller holds `Lock.GRID`.
    """
    last_tick = lock_last_tick(connection)
    names = {old: new, remainder_name(old): remainder_name(new)}
    for before, after in names.items():
        connection.execute(update(zone).where(zone.c.name == before).values(name=after))
        connection.execute(update(checkpoint).where(checkpoint.c.zone == before).values(zone=after))
        connection.execute(update(model).where(model.c.kind != "station", model.c.name == before).values(name=after))
    for each in read_trainings(connection):
        if each.refused.keys() & names.keys():
            refused = _renamed(each.refused, names)
            connection.execute(update(training).where(training.c.id == each.id).values(refused=refused))
    if last_tick.issue is not None:
        # A new checkpoint id makes each process load its engine again.
        renewed = last_tick.checkpoint and uuid4()
        write_last_tick(connection, replace(last_tick, checkpoint=renewed, skipped=_renamed(last_tick.skipped, names)))
    for version in connection.scalars(select(grid_version.c.version)).all():
        is_this = grid_version.c.version == version
        grid = Grid.model_validate(connection.scalar(select(grid_version.c.content).where(is_this)))
        if grid.zones.keys() & names.keys():
            content = to_document(with_names(grid, names))
            connection.execute(update(grid_version).where(is_this).values(content=content))


def keep_models_current(connection: Connection, old: Grid, new: Grid) -> None:
    """A parent's model is signed with its children's names, and would otherwise be due for a refit."""
    for before, after in zip(old.zone_names, new.zone_names, strict=True):
        if (was := old.zone_signatures[before]) == (now := new.zone_signatures[after]):
            continue
        its_own = (model.c.kind == "zone", model.c.name == after)
        for training_id, packed in connection.execute(
            select(model.c.training_id, model.c.arrays).where(*its_own)
        ).all():
            if str((arrays := unpack(packed)).get("zone")) == was:
                signed = pack(arrays | {"zone": np.array(now)})
                connection.execute(
                    update(model).where(*its_own, model.c.training_id == training_id).values(arrays=signed)
                )


def keep_feed_positions(connection: Connection, grid: Grid) -> None:
    """Register the feeds of a renamed grid. They read what they read before, so none starts its backfill again."""
    states = {name: read_state(connection, name) for name in grid.feeds}
    register_feeds(connection, grid)
    for name, state in states.items():
        if state and (fresh := read_state(connection, name)):
            write_state(connection, name, fresh["source"], state | {"source": fresh["source"]})


def _renamed(by_zone: Mapping[str, str], names: Mapping[str, str]) -> dict[str, str]:
    return {names.get(name, name): value for name, value in by_zone.items()}
