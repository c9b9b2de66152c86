"""The search for instances on which a method does worst."""
