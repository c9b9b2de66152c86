"""The works that a report cites, and the manual's bibliography."""
