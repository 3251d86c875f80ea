"""Models of one zone's load."""
