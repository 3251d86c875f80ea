"""Projections that make zones add up."""
