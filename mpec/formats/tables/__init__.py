"""Instances from tables: CSV, TSV and Excel files, GMNS folders, pandas frames and NetworkX graphs."""
