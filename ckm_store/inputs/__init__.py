"""Users' files and tables, read as rows for `points`."""
