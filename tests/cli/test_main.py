import subprocess
import sys
from datetime import UTC, datetime

import click
import pytest
from click.testing import CliRunner

from forecastsys.cli.groups import LazyGroup
from forecastsys.cli.main import main
from forecastsys.cli.options import parse_time
from forecastsys.errors import ForecastsysError
from forecastsys.service.admin.optional_grid import grid_if_any


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "forecastsys", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "scipy", "sklearn", "pyarrow", "sqlalchemy"}


def test_wrong_usage_exits_with_2_and_a_hint():
    result = CliRunner().invoke(main, ["gird"])
    assert result.exit_code == 2 and 'did you mean "grid"' in result.stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ForecastsysError("zone \x1b[2J\nis odd"), r"Error: zone \x1b[2J\nis odd"),
        (PermissionError(13, "Permission denied", "out.html"), "cannot use out.html (Permission denied)"),
        (KeyError("postgresql://me:hunter2@host"), "unexpected KeyError ('postgresql://me:***@host')"),
    ],
)
def test_any_failure_is_one_safe_line(error, message):
    @click.group(cls=LazyGroup, lazy={})
    def group():
        pass

    @group.command()
    def fail():
        raise error

    result = CliRunner().invoke(group, ["fail"])
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert message in result.stderr


def test_only_init_creates_the_embedded_database(tmp_path, monkeypatch):
    monkeypatch.setenv("FORECASTSYS_HOME", str(tmp_path / "home"))
    for command in (["grid", "show"], ["sql", "SELECT 1"], ["db", "backup", str(tmp_path / "out")]):
        assert "run `forecastsys init`" in CliRunner().invoke(main, command).stderr
    assert "not running" in CliRunner().invoke(main, ["db", "stop"]).stdout
    assert grid_if_any() is None
    assert not (tmp_path / "home").exists()


@pytest.mark.parametrize("text", ["2024-03-01", "2024-03-01T00", "2024-03-01 00:00z", "2024-03-01T05:30+05:30"])
def test_times_are_utc_unless_they_say_otherwise(text):
    assert parse_time(text) == datetime(2024, 3, 1, tzinfo=UTC)


@pytest.mark.parametrize("text", ["01/03/2024", "0001-01-01"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(ValueError, match=r"ISO 8601|years"):
        parse_time(text)
