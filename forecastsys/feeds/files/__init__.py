"""The general reader of tables. `reader.py` is the entry point."""
