"""Observations from files and web sources."""
