"""The combiners, one for each kind of aggregator. Each updates its weights in `learn`."""
