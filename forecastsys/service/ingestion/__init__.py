"""Getting observations in: from files and feeds, through the quality checks, into the database."""
