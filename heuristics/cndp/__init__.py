"""Algorithms for continuous network design."""

_PAPER = "Gairing, Harks and Klimm, Complexity and Approximation of the Continuous Network Design Problem"

CITATIONS = {
    "bring-to-equilibrium": f"{_PAPER}, Theorem 5",
    "scale-uniformly": f"{_PAPER}, Theorem 6",
    "best-of-two": f"{_PAPER}, Theorem 8",
    "single-sink": f"{_PAPER}, Proposition 3.1",
    "descent": "",
}
