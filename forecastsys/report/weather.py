"""The warning of forecasts made with no weather forecast. `status` shares it, so it imports no numerical library."""

from collections.abc import Mapping

_NAMED_ZONES = 3


def weather_warnings(first_leads: Mapping[str, int]) -> list[str]:
    """One warning or none. `first_leads` has the first lead, in hours, at which each zone's `weather` is model."""
    if not first_leads:
        return []
    zones = ", ".join(f'"{zone}"' for zone in sorted(first_leads)[:_NAMED_ZONES])
    if len(first_leads) > _NAMED_ZONES:
        zones += f" and {len(first_leads) - _NAMED_ZONES:,} more"
    covered = min(first_leads.values()) - 1
    reach = f" beyond {covered} h ahead" if covered else ""
    return [
        f"there is no weather forecast{reach} for {zones}. Errors are markedly larger without one, most of all when "
        "the weather turns: declare an open-meteo feed, or run `forecastsys ingest weather-forecast FILE`"
    ]
