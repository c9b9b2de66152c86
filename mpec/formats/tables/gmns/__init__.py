"""The General Modeling Network Specification (GMNS)."""
