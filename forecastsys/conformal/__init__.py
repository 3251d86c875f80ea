"""Forecast distributions from past errors."""
