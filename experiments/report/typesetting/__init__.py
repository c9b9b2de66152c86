"""A table's cells as CSV, Markdown and LaTeX."""
