"""A proof that takes several sittings, and the checkpoint that carries it from one to the next."""
