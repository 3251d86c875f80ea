"""Coherent sample paths, and the peaks and energy that follow from them."""
