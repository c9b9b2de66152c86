"""From a file to validated data and back, with messages that name the place and the cause of a fault."""
