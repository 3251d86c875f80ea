"""Read-only queries behind the commands and the client."""
