"""The tables of a grid file, as checked models. The `[forecast]` table is in ../settings.py."""
