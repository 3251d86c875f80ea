"""The first stage of a tick, for a batch of zones: ask the experts, calibrate them and combine them."""
