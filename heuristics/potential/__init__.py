"""Algorithms for potential-based network design."""

_PAPER = "Klimm, Pfetsch, Skutella and Strubberg, Approximating the Network Design Problem for Potential-Based Flows"

CITATIONS = {
    "convex": f"{_PAPER}, Corollary 2.7",
    "shortest-path": f"{_PAPER}, Theorem 3.1a",
    "path-fptas": f"{_PAPER}, Theorem 3.1b",
    "series-parallel-dp": f"{_PAPER}, section 4.1",
    "series-parallel": f"{_PAPER}, Theorem 4.4",
    "descent": "",
}
