"""Setting up and maintaining the database: schema, grid, backups and retention."""
