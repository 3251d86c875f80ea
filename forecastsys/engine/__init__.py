"""Fit, issue and settle over arrays and a state, with no I/O and no clock."""
