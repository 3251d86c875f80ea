"""Which rows and columns of a table hold the values, and which zone or station each belongs to."""
