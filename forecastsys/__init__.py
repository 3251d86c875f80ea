"""Probabilistic forecasts of electricity load that add up across a grid."""
