"""Zones, their hierarchy, calendars and settings."""
