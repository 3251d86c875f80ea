"""Plans for weeks to a year ahead: from the stored observations to files and SQL."""
