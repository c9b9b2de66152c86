"""Algorithms for network improvement under a budget."""

_PAPER = "Bhaskar, Ligett and Schulman, The Network Improvement Problem for Equilibrium Routing"

CITATIONS = {
    "convex-relaxation": f"{_PAPER}, Lemma 4",
    "single-path": f"{_PAPER}, Lemma 7",
    "parallel-links": f"{_PAPER}, Corollary 15",
    "parallel-paths": f"{_PAPER}, section 5.2",
    "series-parallel": f"{_PAPER}, Theorem 25",
    "descent": "",
}
