"""Which column of a station's file holds a variable of the weather."""

import re

from forecastsys.feeds.files.layout.names import Names
from forecastsys.feeds.files.summary import Summary
from forecastsys.feeds.files.table import Column, Table, without_brackets
from forecastsys.feeds.files.values import units
from forecastsys.feeds.files.values.stated_units import legend
from forecastsys.feeds.files.words import FORECAST, NEAR_MISS, QUALITY, VARIABLES, words
from forecastsys.grid.tables.variables import BUILT_IN


def is_titled_as(table: Table, column: Column, variable: str) -> bool:
    """Whether a line above the header, or else the header, calls the column this variable."""
    if variable not in VARIABLES:
        return bool(re.search(rf"\b{re.escape(words(variable))}\b", words(column.title)))
    texts = [explained] if (explained := legend(table, column)) else [column.title, *column.labels]
    return any(VARIABLES[variable].search(words(without_brackets(text))) for text in texts)


def columns_of_variable(table: Table, columns: list[Column], names: Names) -> list[Column]:
    """The columns that are called the variable itself: no gusts, diffuse radiation, quality codes or the like."""
    variable = names.quantity.name

    def is_it(column: Column) -> bool:
        title = words(" ".join((column.title, *column.labels, without_brackets(legend(table, column)))))
        is_other = QUALITY.search(title) or (names.kind != "weather-forecast" and FORECAST.search(title))
        return not is_other and not (variable in BUILT_IN and NEAR_MISS.search(title))

    return [column for column in columns if is_titled_as(table, column, variable) and is_it(column)]


def choose_variable(
    table: Table, columns: list[Column], others: list[Column], names: Names, summary: Summary
) -> list[Column]:
    """The columns to read of a wide table. `others` are those that are plainly no station."""
    quantity = names.quantity
    unnamed = [column for column in columns if not names.is_expected(column.title)]
    titled = columns_of_variable(table, unnamed, names)
    others = [c for c in unnamed if c in others or any(is_titled_as(table, c, name) for name in VARIABLES)]
    kept = [column for column in columns if column not in others]
    if len(unnamed) == len(columns) and (titled or others):  # one station's file, and not a column for each
        # A percentage may be humidity, cloud or a chance of rain.
        by_unit = [c for c in kept if quantity.unit != "%" and units.stated_unit(c, quantity.family)]
        kept = [column for column in titled if column.sample] or titled or by_unit
        if len(kept) != 1:
            what = f"the {quantity.name} could be in" if kept else f"no title names {quantity.name} among"
            raise table.error(f"{what} {table.names(kept or columns, 60)}; check --variable, or choose with --column")
    if left := [column for column in columns if column not in kept]:
        summary.note(f"not {quantity.name}, unless --column says so: {table.names(left)}")
    return kept
