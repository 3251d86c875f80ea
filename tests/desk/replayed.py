"""What the fixtures of this folder replay."""

from datetime import UTC, datetime

from forecastsys.hours import to_hour
from tests.simulated import small_grid

ODD_NAME = "=it's [red]"
ISSUE = to_hour(datetime(2024, 3, 9, 15, tzinfo=UTC))
REPLAYED = 30
DAYS = 24
FIRST = ISSUE - 24 * DAYS

# North's limit lies within its daily range, south's under all its load, and the odd zone's far above.
GRID = small_grid(
    {
        "north": {"limit": 245},
        "south": {"limit": 100},
        ODD_NAME: {"timezone": "Asia/Kolkata", "holidays": "IN", "limit": 5000},
    }
)
