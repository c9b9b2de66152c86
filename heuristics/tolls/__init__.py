"""Algorithms for tolls on a limited set of links."""

_PAPER = "Harks, Kleinert, Klimm and Möhring, Computing Network Tolls with Support Constraints"

CITATIONS = {
    "parallel-grid": f"{_PAPER}, Theorem 3.12",
    "parallel-convex": f"{_PAPER}, Theorem 4.7",
    "mct": f"{_PAPER}, section 5.1",
    "emcd": f"{_PAPER}, section 5.2",
    "ct": f"{_PAPER}, section 5.3",
    "descent": "",
}
