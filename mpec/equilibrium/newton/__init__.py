"""Second-order work on all pairs at once. `active_set.newton_steps` is the way in, and reads as the method."""
