"""The ways in which a reconciliation can have no answer."""

from forecastsys.errors import ForecastsysError


class ReconciliationError(ForecastsysError):
    """No coherent forecast was found. A reconciler raises this rather than return a doubtful one."""


class InfeasibleBoundsError(ReconciliationError):
    """No coherent forecast lies within the bounds."""


class OutsideDomainError(ReconciliationError):
    """The divergence is not defined for these forecasts or bounds."""


class NotATreeError(ReconciliationError):
    """The method needs one parent for each zone and one split for each parent."""
