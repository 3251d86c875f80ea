"""A private PostgreSQL server in the home folder, for those who have none."""
