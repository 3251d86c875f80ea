"""ENTSO-E's XML."""

import pytest

from forecastsys.errors import ForecastsysError
from forecastsys.feeds.files.summary import NoTableError
from tests.feeds.files.reading import grid_of, only, read, refusal, rows, zipped


def period(start, end, minutes, points):
    listed = "".join(f"<Point><position>{at}</position><quantity>{q}</quantity></Point>" for at, q in points.items())
    interval = f"<timeInterval><start>2024-01-15T{start}Z</start><end>2024-01-15T{end}Z</end></timeInterval>"
    return f"<Period>{interval}<resolution>PT{minutes}M</resolution>{listed}</Period>"


def series(*periods, curve="A01", area="10YAA"):
    return (
        f"<TimeSeries><outBiddingZone_Domain.mRID>{area}</outBiddingZone_Domain.mRID><curveType>{curve}</curveType>"
        f"<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>{''.join(periods)}</TimeSeries>"
    )


def document(*inner, root="GL"):
    return f'<?xml version="1.0"?>\n<{root}_MarketDocument xmlns="urn:x">{"".join(inner)}</{root}_MarketDocument>'


def acknowledgement(text):
    return document(f"<Reason><code>999</code><text>{text}</text></Reason>", root="Acknowledgement")


def test_periods_of_several_resolutions_give_whole_hours_in_the_grids_unit():
    quarters = period("01:00", "02:30", 15, dict(enumerate([1, 2, 3, 4, 5, 6], 1)))
    data = document(series(period("00:00", "01:00", 60, {1: 7}), quarters))
    found = rows(data, grid=grid_of("a", unit="kW"), rename="10YAA=a")
    assert found == {"a": {"2024-01-15T00": 7000, "2024-01-15T01": 2500}}


def test_each_area_is_a_series():
    data = document(*(series(period("00:00", "01:00", 60, {1: n}), area=f"10Y{n}") for n in (1, 2)))
    assert rows(data) == {"10Y1": {"2024-01-15T00": 1}, "10Y2": {"2024-01-15T00": 2}}


@pytest.mark.parametrize(("curve", "hours"), [("A03", {0: 5, 1: 5, 2: 6, 3: 6, 6: 9}), ("A01", {0: 5, 2: 6, 6: 9})])
def test_a_point_is_repeated_only_on_curve_a03_and_within_its_period(curve, hours):
    data = document(
        series(period("00:00", "04:00", 60, {1: 5, 3: 6}), period("05:00", "07:00", 60, {2: 9}), curve=curve)
    )
    assert only(data) == {f"2024-01-15T0{hour}": value for hour, value in hours.items()}


def test_no_data_differs_from_every_other_refusal():
    with pytest.raises(NoTableError):
        read(acknowledgement("No matching data found for Data item X"))
    for other in (acknowledgement("The period is too long"), "<html>down</html>", ""):
        with pytest.raises(ForecastsysError) as raised:
            read(other)
        assert not isinstance(raised.value, NoTableError)
    assert "too long" in refusal(acknowledgement("The period is too long"))


def test_an_archive_passes_over_a_reply_without_data():
    data = document(series(period("00:00", "01:00", 60, {1: 7})))
    assert only(zipped({"a": data, "b": acknowledgement("No matching data found")})) == {"2024-01-15T00": 7}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (document(series(period("00:00", "01:00", 60, {2: 7}))), "position 2"),
        (document(series(period("00:00", "01:00", 60, {1: 7}))).replace("PT60M", "P1D"), "'P1D'"),
        (document(series(period("00:00", "01:00", 60, {1: 7})))[:-9], "not valid XML"),
        (document().replace("\n", '<!DOCTYPE a [<!ENTITY b "c">]>'), "DOCTYPE"),
        (document(root="Publication"), "holds no load"),
        (document("<psrType>B01</psrType><psrType>B02</psrType>"), "generation by type"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(data, cause):
    assert cause in refusal(data)
