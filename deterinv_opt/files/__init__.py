"""Reading items and tables, and writing results."""
