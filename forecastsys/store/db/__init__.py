"""The database itself: connections, locks, migrations, bulk copies and the embedded server."""
