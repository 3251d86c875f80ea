"""The second stage of a tick, for the whole grid: reconcile the means, then calibrate the result."""
