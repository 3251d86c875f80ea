"""Weather for every station and hour: observed, else a corrected weather forecast, else the built-in model."""
