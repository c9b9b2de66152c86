"""Tables and figures, made from rows of results."""
