"""The page of a plan, in a browser."""

from forecastsys.service.planning.plan import written_plan
from tests.simulated import START, simulated_records, small_grid

NAME = "</script><b>east"


def test_it_draws_each_zone_and_keeps_names_as_text(visit, tmp_path):
    records = simulated_records(small_grid({NAME: {"limit": 1}}), 20)
    with written_plan(records, range(START + 24 * 20, START + 24 * 35), tmp_path / "plan.parquet") as plan:
        medians = plan.summary(NAME).daily_peak.quantiles[:, 49]
    page = visit(tmp_path / "plan.html")
    assert "Only 20 days of weather" in page.inner_text("#warnings")
    page.select_option("#zones", label=NAME)
    drawn = page.evaluate("Object.fromEntries(byId('peaks').data.map((trace) => [trace.name, trace.y]))")
    assert abs(drawn["Median"] - medians).max() < 0.1
    assert set(drawn["Limit"]) == {1}
    assert page.inner_text("#summary").endswith(">99%")
    assert page.locator("#months tr").count() == 3
