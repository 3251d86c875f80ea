"""The commands: each parses its options, calls a use case and prints the result."""
