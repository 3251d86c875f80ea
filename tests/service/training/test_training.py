"""Training beside the ticks, changes in flight, and all that would let a forecast see its future."""

import zlib

import numpy as np
import pytest
from sqlalchemy import text

from forecastsys.engine.training import experts
from forecastsys.errors import ForecastsysError
from forecastsys.hours import format_hour, to_time
from forecastsys.service.admin.grids import apply_grid
from forecastsys.service.demo.setup import ingest_table
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.service.training import steps
from forecastsys.service.training.train import train_grid
from forecastsys.store.forecasts import issues
from forecastsys.store.state.packing import pack, unpack
from tests.service.world import DAYS, FIRST, changed, fill, grid_of, one, present, put, results, rows, true_load
from tests.simulated import START, simulate

NEXT = FIRST + 30


def learnt(database, zone):
    """Figures that only the errors of past forecasts can change."""
    query = "SELECT expert, lead_hours, mean_loss, regret FROM forecast.experts WHERE zone = :zone ORDER BY 1, 2"
    found = rows(database, query, zone=zone)
    assert found
    return found


@pytest.fixture
def undisturbed(copy_of, replayed_template):
    database = copy_of(replayed_template)
    Ticker(database).tick(NEXT)
    return database


def test_training_again_keeps_what_was_learnt_and_replaces_the_models(replayed, undisturbed):
    outcome = train_grid(replayed, NEXT)
    assert (outcome.fitted, outcome.warmed_up) == (3, 0)
    Ticker(replayed).tick(NEXT)
    assert learnt(replayed, "north") == learnt(undisturbed, "north")
    assert results(replayed)["latest"] != results(undisturbed)["latest"]
    assert one(replayed, "SELECT count(*) FROM forecastsys.model WHERE kind <> 'station'") == 3


def test_ticks_go_on_during_a_training_and_take_up_its_models_afterwards(replayed):
    ticker, ticked = Ticker(replayed), []

    def tick_meanwhile(*_):
        ticked.append(ticker.tick(NEXT + len(ticked)))

    train_grid(replayed, NEXT, progress=tick_meanwhile)
    assert len(ticked) == 3 and all(ticked)
    pending = "SELECT count(*) FROM forecastsys.training WHERE NOT in_service"
    assert one(replayed, pending) == 1
    ticker.tick(NEXT + 3)
    assert one(replayed, pending) == 0


def test_a_training_that_another_supersedes_is_made_again(replayed):
    calls = []

    def train_meanwhile(*_):
        calls.append(None if calls else train_grid(replayed, NEXT + 1))

    train_grid(replayed, NEXT, progress=train_meanwhile)
    assert len(calls) == 6
    assert rows(replayed, "SELECT as_of FROM forecastsys.training WHERE NOT in_service") == [(to_time(NEXT),)]


def test_a_model_that_fails_its_check_is_not_put_in_service(replayed, undisturbed, monkeypatch, cli):
    monkeypatch.setattr(experts, "fault", lambda *_: "its forecasts are not finite")
    assert train_grid(replayed, NEXT).fitted == 0
    Ticker(replayed).tick(NEXT)
    assert results(replayed) == results(undisturbed)
    assert "its forecasts are not finite" in cli("status", url=replayed.url).stdout


def test_zones_that_are_written_a_few_at_a_time_give_the_same(replayed, undisturbed, monkeypatch):
    monkeypatch.setattr(issues, "ZONES_AT_ONCE", 2)
    Ticker(replayed).tick(NEXT)
    assert results(replayed) == results(undisturbed)


def test_a_new_zone_is_trained_and_the_others_keep_their_learning(replayed, undisturbed):
    grid = grid_of({"east": {}})
    apply_grid(replayed, grid)
    ingest_table(replayed, "load", ["east"], START, simulate(grid, DAYS)[0][3:])
    replay(replayed, range(NEXT, NEXT + 1))
    assert "untrained" not in one(replayed, "SELECT DISTINCT status FROM forecast.latest WHERE zone = 'east'")
    assert learnt(replayed, "north") == learnt(undisturbed, "north")


def test_training_one_zone_reads_no_other_zones_history(replayed, monkeypatch):
    grid, given, run_training = grid_of({"east": {}}), [], steps.run_training
    apply_grid(replayed, grid)
    ingest_table(replayed, "load", ["east"], START, simulate(grid, DAYS)[0][3:])
    monkeypatch.setattr(steps, "run_training", lambda each, *rest: given.append(each) or run_training(each, *rest))
    replay(replayed, range(NEXT, NEXT + 1))
    assert [each.records.grid.zone_names for each in given] == [("east",)]


def test_a_removed_zone_keeps_its_history_and_leaves_latest(replayed, undisturbed):
    zones = {name: zone for name, zone in grid_of().zones.items() if name == "north"}
    apply_grid(replayed, changed(grid_of(), zones=zones))
    Ticker(replayed).tick(NEXT)
    assert rows(replayed, "SELECT DISTINCT zone FROM forecast.latest") == [("north",)]
    assert one(replayed, "SELECT count(DISTINCT zone) FROM forecast.history") == 3
    assert learnt(replayed, "north") == learnt(undisturbed, "north")


def test_a_new_reconciler_keeps_the_experts_learning(replayed, undisturbed):
    apply_grid(replayed, grid_of(reconciler="bottom-up"))
    Ticker(replayed).tick(NEXT)
    assert learnt(replayed, "north") == learnt(undisturbed, "north")


def test_a_new_method_and_horizon_are_labelled_until_trained(replayed):
    apply_grid(replayed, grid_of(method="conformal-aa", experts=["cubic"], horizon_hours=3))
    Ticker(replayed).tick(NEXT)
    assert one(replayed, "SELECT count(*) FROM forecast.latest") == 3 * 3
    assert "untrained" in one(replayed, "SELECT DISTINCT status FROM forecast.latest WHERE zone = 'north'")
    replay(replayed, range(NEXT + 1, NEXT + 6))
    assert "untrained" not in one(replayed, "SELECT DISTINCT status FROM forecast.latest WHERE zone = 'north'")
    assert one(replayed, "SELECT count(*) FROM forecast.loss WHERE issued_at = :t", t=to_time(NEXT - 1)) == 3 * 6


def test_state_of_another_format_is_refused_then_rebuilt(replayed):
    with replayed.transaction() as connection:
        connection.execute(text("UPDATE forecastsys.head SET format = 99"))
    with pytest.raises(ForecastsysError, match=r"another release's format.*forecastsys train"):
        Ticker(replayed).tick(NEXT)
    assert train_grid(replayed, NEXT).warmed_up == 3
    assert Ticker(replayed).tick(NEXT)


def test_damaged_state_is_refused_then_rebuilt(replayed):
    with replayed.transaction() as connection:
        connection.execute(text("UPDATE forecastsys.checkpoint SET arrays = set_byte(arrays, 50, 255)"))
    with pytest.raises(ForecastsysError, match=r"damaged.*--reset"):
        Ticker(replayed).tick(NEXT)
    train_grid(replayed, NEXT, reset=True)
    assert Ticker(replayed).tick(NEXT)


def test_packed_arrays_come_back_exactly_and_objects_are_not_packed():
    arrays = {
        "text": np.array(["å", "bc"]),
        "scalar": np.array(3),
        "none": np.empty((0, 4), np.float16),
        "no text": np.array([], str),
        "strided": np.arange(12.0).reshape(3, 4).T,
    }
    for (name, array), (same_name, same) in zip(arrays.items(), unpack(pack(arrays)).items(), strict=True):
        assert name == same_name
        np.testing.assert_array_equal(array, same, strict=True)
    with pytest.raises(TypeError):
        pack({"code": np.array([print])})


def test_uncompressed_arrays_of_earlier_releases_are_read():
    index = b'[["a", "<i2", [2]]]'
    body = (len(index).to_bytes(8) + index).ljust(32, b"\0") + b"\1\0\2\0".ljust(16, b"\0")
    assert unpack(b"FCA1" + zlib.crc32(body).to_bytes(4) + body)["a"].tolist() == [1, 2]


def test_packed_arrays_are_compressed_and_any_damage_is_named():
    packed = pack({"a": np.zeros(10_000)})
    assert len(packed) < 200 and unpack(packed)["a"].flags.writeable
    for at in range(len(packed)):
        for damaged in packed[:at], packed[:at] + bytes([packed[at] ^ 0x10]) + packed[at + 1 :]:
            with pytest.raises(ForecastsysError, match="is damaged"):
                unpack(damaged)


def test_reset_takes_back_replays_and_gives_them_again(replayed):
    before = results(replayed)
    train_grid(replayed, FIRST + 10, reset=True)
    assert one(replayed, "SELECT max(issued_at) FROM forecast.history") == to_time(FIRST + 9)
    assert rows(replayed, "SELECT DISTINCT issued_at FROM forecast.latest") == [(to_time(FIRST + 9),)]
    replay(replayed, range(FIRST, NEXT))
    assert [row[:5] for row in results(replayed)["loss"]] == [row[:5] for row in before["loss"]]
    train_grid(replayed, FIRST, reset=True)
    replay(replayed, range(FIRST, NEXT))
    assert results(replayed) == before


def test_old_data_is_trained_to_its_end_and_ticked_from_there(trained, cli):
    end = format_hour(START + 24 * DAYS)
    assert end in cli("train", url=trained.url).stdout
    assert f"tick --at {end}" in cli("tick", url=trained.url, check=False).stderr
    assert "(replay)" in cli("tick", "--at", end, url=trained.url).stdout


def test_models_that_saw_a_later_revision_cannot_issue_before_it(trained):
    put(trained, "north", FIRST, true_load("north", FIRST) + 1, known_at=to_time(present()))
    end = train_grid(trained).as_of
    with pytest.raises(ForecastsysError, match=f"train --as-of {format_hour(end)}"):
        Ticker(trained).tick(end)


def test_a_revision_after_the_cutoff_changes_no_replayed_forecast(trained, replayed):
    put(trained, "north", FIRST - 2, true_load("north", FIRST - 2) + 5, known_at=to_time(NEXT))
    replay(trained, range(FIRST, NEXT))
    assert results(trained)["history"] == results(replayed)["history"]


def test_an_earlier_training_replaces_one_that_no_tick_has_used(trained):
    with pytest.raises(ForecastsysError, match=f"`forecastsys train --as-of {format_hour(FIRST - 5)}`"):
        replay(trained, range(FIRST - 5, FIRST))
    train_grid(trained, FIRST - 5)
    assert replay(trained, range(FIRST - 5, FIRST - 4)) == 1


def test_live_forecasts_are_never_taken_back(replayed):
    assert Ticker(replayed).tick().origin == "live"
    for attempt in (lambda: train_grid(replayed, NEXT, reset=True), lambda: Ticker(replayed).tick(NEXT)):
        with pytest.raises(ForecastsysError, match="forecastsys backtest"):
            attempt()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tick", "--at", format_hour(FIRST - 1)], "train --reset --as-of"),
        (["tick", "--at", "2199-01-01"], "in the future"),
        (["replay", "--from", format_hour(FIRST - 3), "--to", format_hour(NEXT + 3)], f"from {format_hour(NEXT)}"),
        (["replay", "--from", format_hour(NEXT), "--to", "2199-01-01"], "in the future"),
        (["train", "--as-of", format_hour(FIRST + 3)], "add --reset"),
        (["train", "--as-of", "2199-01-01"], "in the future"),
        (["score", "--zone", "nort"], 'did you mean "north"'),
        (["score", "--from", "2030-01-01"], "widen the filters"),
    ],
)
def test_a_mistake_gets_one_line_and_stores_nothing(replayed, cli, arguments, message):
    before = rows(replayed, "SELECT * FROM forecast.runs")
    result = cli(*arguments, url=replayed.url, check=False)
    assert result.exit_code == 1 and message in result.stderr and result.stderr.count("\n") == 1
    assert rows(replayed, "SELECT * FROM forecast.runs") == before


def test_each_missing_step_is_named(database, cli):
    def error_message(*arguments):
        return cli(*arguments, check=False).stderr

    assert "grid apply" in error_message("train")
    apply_grid(database, grid_of())
    assert "ingest load" in error_message("train")
    fill(database, grid_of(), *simulate(grid_of(), 1, start=present() - 24), start=present() - 24)
    assert "too little history" in error_message("train")
    assert "run `forecastsys train`" in error_message("tick")
    assert rows(database, "SELECT * FROM forecast.runs") == []
