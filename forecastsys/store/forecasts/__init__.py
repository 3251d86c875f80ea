"""What ticks write for people: forecasts, losses, the outlook and alerts."""
