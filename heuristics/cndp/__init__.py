"""Algorithms for continuous network design."""

_PAPER = "Gairing, Harks and Klimm, Complexity and Approximation of the Continuous Network Design Problem"
_RELAXATION = "on the relaxation of Marcotte (1986)"

CITATIONS = {
    "bring-to-equilibrium": f"Marcotte (1986), as analysed in {_PAPER}, Theorem 5",
    "scale-uniformly": f"{_PAPER}, Theorem 6, {_RELAXATION}",
    "best-of-two": f"{_PAPER}, Theorem 8, {_RELAXATION}",
    "single-sink": f"{_PAPER}, Proposition 3.1, {_RELAXATION}",
    "best-scale": f"Ours (docs/best-scale.md), {_RELAXATION}",
    "descent": "",
}
