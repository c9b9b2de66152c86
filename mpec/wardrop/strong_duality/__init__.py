"""The Lagrangian bound on the variational inequality. It needs only traffic assignments (docs/strong-duality.md)."""
