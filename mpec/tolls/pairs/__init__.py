"""The search over pairs of tolls, by a bound at the corners of polygons (docs/two-tolls.md)."""
