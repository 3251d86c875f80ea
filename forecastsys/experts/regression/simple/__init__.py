"""The experts for load that the structural fits do not explain: a new shape, or on/off load."""
