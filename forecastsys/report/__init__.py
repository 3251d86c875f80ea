"""Forecasts as pages, terminal charts and files."""
