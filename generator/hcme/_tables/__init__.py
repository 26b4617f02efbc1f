"""The one reader of delimited text: rows, cells, dates, and named columns under a header."""
