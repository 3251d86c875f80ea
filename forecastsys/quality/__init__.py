"""Checks that flag faulty observations."""
