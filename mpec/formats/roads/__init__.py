"""From a road network, as any reader gives it, to an instance."""
