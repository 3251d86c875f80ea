"""From bytes to a table of cells: archives, encodings, text, workbooks, JSON and Parquet."""
