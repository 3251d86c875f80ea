"""The weather variables, and the `[variables.NAME]` tables that declare further ones."""

from forecastsys.grid.tables.section import Section


class Variable(Section):
    """An hourly series of each station. A value is the mean over the hour that starts at its stamp."""

    unit: str = ""
    min: float | None = None
    max: float | None = None


TEMPERATURE, RADIATION = "temperature", "radiation"
BUILT_IN = {
    TEMPERATURE: Variable(unit="°C", min=-90, max=57),
    RADIATION: Variable(unit="W/m²", min=0, max=1400),
    "wind": Variable(unit="m/s", min=0, max=80),
    "humidity": Variable(unit="%", min=0, max=100),
    "cloud": Variable(unit="%", min=0, max=100),
}
"""These are measured, and forecast. A declared variable, such as a price, is known in advance."""
