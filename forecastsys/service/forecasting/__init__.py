"""Ticks, replays and backtests, and what follows an issue: losses, the outlook and alerts."""
