"""Columns that hold something else, and files with several tables."""

import pytest

from tests.feeds.files.reading import grid_of, lines, messages, read, refusal, rows

T0, T1 = "2024-01-15T00:00Z", "2024-01-15T01:00Z"


def table(titles):
    count = titles.count(",") + 1
    return lines(f"time,{titles}", T0 + ",7" * count, T1 + ",7" * count)


@pytest.mark.parametrize(
    ("kind", "titles", "kept"),
    [
        ("load", "Forecast [MW],Actual [MW]", ["Actual [MW]"]),
        ("load", "north,south,Prognoza,price,temperature", ["north", "south"]),
        ("load", "datasetId,value,quality", ["value"]),
        ("load", "a (kW),b (kvar),c (%)", ["a (kW)"]),
        ("load", "High voltage,Low voltage,lat,lon", ["High voltage", "Low voltage"]),
        ("load", "load,north,wind", ["load", "north", "wind"]),
        ("temperature", "Air (°C),Dew point (°C),Snow (cm)", ["Air (°C)"]),
        ("temperature", "気温(℃),品質情報", ["気温(℃)"]),
        ("temperature", "oslo (°C),bergen", ["oslo (°C)", "bergen"]),
        ("weather-forecast", "oslo forecast,bergen forecast", ["oslo forecast", "bergen forecast"]),
    ],
)
def test_only_the_wanted_quantity_becomes_a_series(kind, titles, kept):
    assert list(rows(table(titles), kind)) == kept


@pytest.mark.parametrize(
    ("kind", "titles"),
    [
        ("temperature", "temp,xyz"),
        ("temperature", "abc,xyz,humidity"),
        ("load", "Consommation,Prévision,Charbon"),
        ("load", "a (kWh),xyz"),
        ("load", "price,forecast"),
    ],
)
def test_an_unknown_title_among_other_quantities_needs_the_option(kind, titles):
    assert "choose with --column" in refusal(table(titles), kind)


def test_a_name_that_is_asked_for_or_has_the_cells_of_load_stays():
    assert list(rows(table("a,Price"), grid=grid_of("a", "price"))) == ["a", "price"]
    assert list(rows(table("a,forecast"), rename="forecast=b")) == ["a", "b"]
    assert list(rows(table("a,forecast"), column="forecast")) == ["forecast"]
    assert list(rows(lines("time,WA,ID", f"{T0},9,4.5", f"{T1},8,6"))) == ["WA", "ID"]


def test_two_values_for_one_time_name_the_column_that_tells_them_apart():
    text = lines("time,Flow,kW", f"{T0},in,1", f"{T0},out,2")
    assert "--where 'Flow=in'" in refusal(text, column="kW=a")


STACKED = lines(
    *("peak,when", "9,evening", "", "time,a,b,c,d,e", f"{T0},1,2,3,4,5", f"{T1},2,3,4,5,6", ""),
    *("share,when", "80,noon", "", "Values in GW", "time,f", f"{T0},7", f"{T1},8"),
)


def test_a_column_or_a_number_chooses_among_stacked_tables():
    assert read(STACKED, column="a=x").value.tolist() == [1, 2]
    assert read(STACKED, column="f").value.tolist() == [7000, 8000]
    assert "table 2 of 2" in messages(read(STACKED, sheet="2"))
    assert "several tables: 1 from line 5 has 'time', 'a'" in refusal(STACKED)
    assert "line 14" in refusal(STACKED.replace(",8\n", ",eight\n"), column="f")


def test_a_narrower_table_is_not_joined_to_the_one_above():
    text = lines("time,a,b,c", f"{T0},1,2,3", f"{T1},1,2,3", "time,d", "2024-01-15T02:00Z,7", "2024-01-15T03:00Z,8")
    assert "several tables" in refusal(text)


def test_one_header_over_the_same_times_twice_is_two_tables():
    text = lines("Meter A", "time,v", f"{T0},1", f"{T1},2", "", "Meter B", "time,v", f"{T0},3", f"{T1},4")
    assert "several tables" in refusal(text)
    assert read(text, sheet="2").value.tolist() == [3, 4]
