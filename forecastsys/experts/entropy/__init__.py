"""Entropy-randomised forecasting (Popkov, Popkov and Dubnov, 2020)."""
