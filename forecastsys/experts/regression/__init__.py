"""The default method's experts: regressions for each local hour, corrected by their latest errors."""
