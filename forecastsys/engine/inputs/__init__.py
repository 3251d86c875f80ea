"""What a tick is given: observations as they were known, filled-in weather, and each expert's view."""
