"""One grid with every kind of odd zone, through the real training and ticks."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from forecastsys.engine.catalog import families
from forecastsys.service.forecasting.replay import replay
from forecastsys.service.forecasting.tick import Ticker
from forecastsys.store.db.connection import Database
from tests.service.world import DAYS, FIRST, HORIZON, fill, frame, grid_of, rows
from tests.simulated import START, simulate

ODD = {
    "constant": {},
    "zero": {},
    "negative": {"min": None},
    "silent": {},
    "young": {},
    "newborn": {},
    "empty": {},
    "no station": {"stations": []},
    "dead station": {"stations": ["mute"]},
    "lone parent": {"children": ["only child"]},
    "only child": {},
    "never whole": {"children": ["early", "late"]},
    "early": {},
    "late": {},
    "half known": {"children": ["known", "unknown"]},
    "known": {},
    "unknown": {},
}
NOW = FIRST - START


@pytest.fixture(scope="module")
def odd_template(databases):
    grid = grid_of(ODD)
    load, temperature = simulate(grid, DAYS)
    zone = dict(zip(grid.zone_names, load, strict=True))
    zone["constant"][:], zone["zero"][:] = 42, 0
    zone["negative"] -= 2 * zone["negative"].max()
    zone["silent"][NOW - 96 :] = zone["young"][: NOW - 72] = zone["newborn"][: NOW - 5] = np.nan
    zone["empty"][:] = zone["unknown"][:] = temperature[1] = np.nan
    zone["early"][NOW - 120 :] = zone["late"][: NOW - 120] = np.nan
    url = databases.create()
    with Database(url) as database:
        fill(database, grid, load, temperature)
        replay(database, range(FIRST, FIRST + 3))
    return url


@pytest.fixture(scope="module")
def latest(odd_template):
    with Database(odd_template) as database:
        return frame(database, "SELECT * FROM forecast.latest ORDER BY lead_hours").set_index("zone")


def test_only_zones_with_no_data_at_all_go_without(latest):
    assert set(grid_of(ODD).zones) - set(latest.index) == {"empty", "unknown"}
    quantiles = np.stack(latest.quantiles)
    assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()


@pytest.mark.parametrize(
    ("zone", "label"),
    [
        ("silent", "late-load"),
        ("young", "short-history"),
        ("young", "few-errors"),
        ("newborn", "untrained"),
        ("dead station", "no-temperature"),
        ("never whole", "from-children"),
        ("half known", "partial"),
    ],
)
def test_a_degraded_zone_is_labelled(latest, zone, label):
    assert all(label in status.split(",") for status in latest.status[zone])


def test_flat_and_negative_zones_are_forecast_as_they_are(latest):
    np.testing.assert_allclose(latest["mean"]["constant"], 42, rtol=1e-3)
    np.testing.assert_allclose(latest["mean"]["zero"], 0, atol=1e-3)
    assert (latest.q95["negative"] < 0).all()


@pytest.mark.parametrize("zone", ["north", "silent", "young", "newborn", "no station", "dead station", "only child"])
def test_a_forecast_is_near_the_true_load_and_wide_enough(latest, zone):
    grid = grid_of(ODD)
    truth = simulate(grid, DAYS)[0][grid.zone_rows[zone], NOW + 2 :][:HORIZON]
    quantiles = np.stack(latest.quantiles[zone])
    np.testing.assert_allclose(latest["mean"][zone], truth, rtol=0.35)
    assert ((quantiles[:, 0] < truth) & (truth < quantiles[:, -1])).sum() >= HORIZON - 2


def test_odd_parents_still_add_up(latest):
    mean = {zone: latest["mean"][zone].to_numpy() for zone in latest.index}
    np.testing.assert_allclose(mean["lone parent"], mean["only child"])
    np.testing.assert_allclose(mean["never whole"], mean["early"] + mean["late"])
    np.testing.assert_allclose(mean["half known"], mean["known"])
    assert set(latest.weather["no station"]) == {"none"}


def test_status_says_why_a_zone_has_no_forecast(copy_of, odd_template, cli):
    url = copy_of(odd_template).url
    zones = {zone["zone"]: zone for zone in json.loads(cli("status", "--json", url=url, check=False).stdout)["zones"]}
    assert zones["empty"]["status"] == "skipped" and "no load" in zones["empty"]["reason"]
    assert "late-load" in zones["silent"]["status"]
    assert "skipped" in cli("status", url=url).stdout


def test_an_expert_that_raises_stops_no_tick(replayed, monkeypatch):
    [family] = families(grid_of().forecast).values()
    monkeypatch.setattr(type(family), "panel", lambda *_: SimpleNamespace(predict=lambda _: 1 / 0))
    Ticker(replayed).tick(FIRST + 30)
    found = rows(replayed, "SELECT status, count(*) FROM forecast.latest WHERE zone = 'north' AND q05 > 0 GROUP BY 1")
    assert len(found) == 1 and "expert-failed" in found[0][0] and found[0][1] == HORIZON
