"""Training on the stored observations, by hand and on schedule."""
