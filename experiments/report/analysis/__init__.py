"""The numbers behind the tables and figures, computed from rows of results."""
