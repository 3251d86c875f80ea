"""What a tick is given: observations as they were known, and each expert's view."""
