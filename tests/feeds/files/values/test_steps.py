"""Load on grids with shorter steps, or with an offset."""

import pandas as pd
import pytest

from forecastsys.grid.model import Grid
from tests.feeds.files.reading import lines, messages, read, refusal


def grid(step=15, offset=0, timezone="UTC"):
    return Grid(step_minutes=step, step_offset_minutes=offset, zones={zone: {"timezone": timezone} for zone in "ab"})


def table(minutes, start="2024-01-15"):
    """Each value is its minute's remainder by 35."""
    return lines("time,a", *(f"{pd.Timestamp(start) + pd.Timedelta(minutes=m)},{m % 35}" for m in minutes))


def steps(data, on, **options):
    found = read(data, grid=on, **options)
    return {found.axis.format(step)[11:16]: pytest.approx(v) for step, v in zip(found.hour, found.value, strict=True)}


def test_finer_load_is_averaged_and_a_part_of_a_step_is_left_out():
    assert steps(table(range(0, 40, 5)), grid()) == {"00:00": 5, "00:15": 20}
    assert steps(table(range(5, 35, 5)), grid(), stamps="end") == {"00:00": 10, "00:15": 25}
    assert steps(table(range(0, 60, 15)), grid(30)) == {"00:00": 7.5, "00:30": 20}


def test_energy_and_running_totals_become_the_steps_power():
    assert steps(table([15, 30]), grid(), unit="MWh") == {"00:15": 60, "00:30": 120}
    assert steps(table([0, 15, 30]), grid(), cumulative=True) == {"00:00": 60, "00:15": 60}


@pytest.mark.parametrize(
    ("minutes", "options", "usual"),
    [
        (range(0, 600, 60), {}, 60),
        ([0, 30], {}, 30),
        ([15, 75, 195, 255], {}, 60),
        ([0], {"period_minutes": 30}, 30),
        (range(0, 105, 35), {"cumulative": True}, 35),
    ],
)
def test_coarser_load_is_refused_with_the_cause(minutes, options, usual):
    assert f"steps of {usual} minutes, which are coarser than the grid's 15" in refusal(
        table(minutes), grid=grid(), **options
    )


def test_steps_that_do_not_fill_the_grids_are_refused():
    assert "do not divide 15 minutes" in refusal(table(range(0, 300, 10)), grid=grid())


def test_only_the_coarse_part_of_a_file_is_left_out_and_lost_rows_are_not_that():
    data = table([0, 60, 120, 180, 195, 210, 270, 285])
    assert list(steps(data, grid())) == ["03:00", "03:15", "03:30", "04:30", "04:45"]
    assert "3 values of 'a' left out" in messages(read(data, grid=grid()))
    assert list(steps(table([0, 60, 120, 135, 150]), grid(), stamps="end")) == ["02:00", "02:15"]
    assert steps(table([30]), grid()) == {"00:30": 30}


@pytest.mark.parametrize(("day", "count"), [("2024-03-31", 92), ("2024-10-27", 100)])
def test_a_day_with_a_clock_change_has_its_own_number_of_quarters(day, count):
    times = pd.date_range(day, periods=count, freq="15min", tz="Europe/Berlin")
    data = lines("time,a", *(f"{time:%Y-%m-%d %H:%M},{n % 7}" for n, time in enumerate(times)))
    found = read(data, grid=grid(timezone="Europe/Berlin"))
    assert [found.axis.to_time(step) for step in found.hour] == list(times.tz_convert("UTC"))
    assert found.value.tolist() == [n % 7 for n in range(count)]


@pytest.mark.parametrize(
    ("timezone", "offset", "first"), [("Asia/Kolkata", 30, "18:30"), ("Asia/Kathmandu", 45, "18:15")]
)
def test_hours_on_an_offset_clock_need_the_offset_that_the_refusal_names(timezone, offset, first):
    data = table([0, 60, 120])
    assert f"step_offset_minutes = {offset}" in refusal(data, grid=grid(60, 0, timezone))
    assert steps(data, grid(60, offset, timezone))[first] == 0
    assert steps(table(range(0, 60, 15)), grid(60, offset, timezone)) == {first: 13.75}
    assert "step_offset_minutes = 0" in refusal(data, grid=grid(60, offset))
