"""The scheduler's jobs, one a file."""
