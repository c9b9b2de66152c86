"""Algorithms for capacity expansion."""

_PAPER = "Mahey, Phong and Luna, on separable convexification and DC programming for capacity and flow assignment"

CITATIONS = {
    "convexified": f"{_PAPER}, Proposition 1",
    "dca": f"{_PAPER}, section 4",
    "descent": "",
}
