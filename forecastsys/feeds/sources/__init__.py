"""The remote sources, one a file, and the HTTP that they share."""
