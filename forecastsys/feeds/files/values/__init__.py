"""From cells to numbers, in the grid's unit, hour by hour."""
