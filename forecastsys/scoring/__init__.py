"""Scores of forecast distributions."""
