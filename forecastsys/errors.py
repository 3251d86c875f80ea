"""The errors that a user can mend."""


class ForecastsysError(Exception):
    """A failure whose one-line message names the cause and the next step. Commands print it and exit with 1."""
