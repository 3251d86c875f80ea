"""Batches, and what `ingest undo` brings back."""

import numpy as np
import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.hours import to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.ingestion.quality import check_pending
from forecastsys.service.ingestion.undo import undo_batch
from forecastsys.store.grids import current_grid, mark_issued
from forecastsys.store.observations.read import read_records, stored_span
from tests.store.sample import HOUR, put, rows, sample_grid


@pytest.fixture(autouse=True, params=["history", "live"])
def _grid(database, request):
    apply_grid(database, sample_grid())
    if request.param == "live":
        with database.transaction() as connection:
            mark_issued(connection, current_grid(connection).zone_ids.values(), to_time(HOUR))


def values(database, kind="load"):
    """Of north or the airport, which the view and the engine must agree on."""
    with database.snapshot() as connection:
        records = read_records(connection, current_grid(connection))
    used = records.load_between(HOUR, HOUR + 9)[1] if kind == "load" else records.temperature_between(HOUR, HOUR + 9)[0]
    shown = [value for (value,) in rows(database, f"SELECT value FROM forecast.{kind} ORDER BY hour")]
    assert shown == used[np.isfinite(used)].tolist()
    return shown


@pytest.mark.parametrize(("kind", "name"), [("load", "north"), ("temperature", "airport")])
def test_an_undo_brings_back_the_earlier_values_or_none(database, kind, name):
    put(database, name, [1, 2], kind=kind)
    batch = put(database, name, [1, 5, 6], kind=kind).batch
    assert "1 restored, 1 withdrawn" in undo_batch(database, batch)
    assert "already" in undo_batch(database, batch)
    assert values(database, kind) == [1, 2]
    assert rows(database, f"SELECT count(*) FROM forecastsys.{kind}") == [(6,)]
    with database.snapshot() as connection:
        assert stored_span(connection, current_grid(connection), kind) == (HOUR, HOUR + 1)

    again = put(database, name, [1, 5, 6], kind=kind)
    assert (again.new, again.revised, values(database, kind)) == (1, 1, [1, 5, 6])
    assert put(database, name, [1, 5, 6], kind=kind).batch is None
    listed = rows(database, "SELECT batch, kind, counts -> 'new', undone_at IS NULL FROM forecast.batches ORDER BY 1")
    assert listed == [(1, kind, 2, True), (2, kind, 1, False), (3, kind, 1, True)]


def test_the_newest_load_is_none_that_was_withdrawn(database):
    newest = "SELECT newest_load FROM forecast.zone_status WHERE zone = 'north'"
    first, second = (put(database, "north", each).batch for each in ([1, 2], [1, 5, 6]))
    assert rows(database, newest) == [(to_time(HOUR + 2),)]
    for batch, left in ((second, to_time(HOUR + 1)), (first, None)):
        undo_batch(database, batch)
        assert rows(database, newest) == [(left,)]


def test_later_batches_keep_their_values_and_an_undone_value_never_returns(database):
    first, second, third = (put(database, "north", each).batch for each in ([1, 1], [2, 2], [3]))
    for batch, left in ((second, [3, 1]), (third, [1, 1]), (first, [])):
        undo_batch(database, batch)
        assert values(database) == left
    with pytest.raises(ForecastsysError, match="no batch 9"):
        undo_batch(database, 9)


def test_a_dated_file_can_be_stored_again_after_its_undo(database):
    undo_batch(database, put(database, "north", [1], known_at=to_time(HOUR + 5)).batch)
    assert put(database, "north", [1], known_at=to_time(HOUR + 5)).new == 1
    assert values(database) == [1]


def test_a_transaction_of_sql_is_a_batch(database):
    put(database, "north", [1])
    add = "SELECT forecast.add_load('north', %s::timestamptz + n * interval '1 hour', %s) FROM generate_series(0, 2) n"
    rows(database, add, to_time(HOUR), 7)
    rows(database, add, to_time(HOUR), 7)
    check_pending(database)
    rows(database, add, to_time(HOUR), 8)
    undo_batch(database, 3)
    assert values(database) == [7, 7, 7]
    listed = rows(database, "SELECT counts FROM forecast.batches WHERE source LIKE 'SQL by %' ORDER BY batch")
    assert listed == [({"new": 2, "revised": 1, "flagged": 0},), ({"new": 0, "revised": 3, "flagged": 0},)]
