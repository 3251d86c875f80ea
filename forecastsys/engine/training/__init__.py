"""Fitting models, warming up what learns online, checking a model, and the rule for what is due."""
