"""Zones, their hierarchy, calendars and settings."""

import zoneinfo

# Read clock rules from the tzdata package alone. The host's files may be older, and differ between workers.
zoneinfo.reset_tzpath(to=())
zoneinfo.ZoneInfo.clear_cache()
