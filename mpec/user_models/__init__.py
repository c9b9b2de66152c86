"""Proofs for a model that a user has written or edited."""
