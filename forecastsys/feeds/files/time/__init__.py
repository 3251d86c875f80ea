"""From a table's dates, times of day and offsets to instants in UTC."""
