"""The papers' algorithms, and ours. `mpec` finds them through the entry point that names METHODS."""

from mpec.method import Method

__all__ = ["METHODS"]


def _methods(problem: str, citations: dict[str, str]) -> list[Method]:
    """Each method is the function of its own name, in the file of its own name, in its problem's folder."""
    methods = []
    for name, citation in citations.items():
        folder, function = problem.replace("-", "_"), name.replace("-", "_")
        methods.append(Method(name, problem, f"heuristics.{folder}.{function}:{function}", citation))
    return methods


_CNDP = "Gairing, Harks and Klimm, Complexity and Approximation of the Continuous Network Design Problem"
_BUDGETED = "Bhaskar, Ligett and Schulman, The Network Improvement Problem for Equilibrium Routing"
_TOLLS = "Harks, Kleinert, Klimm and Möhring, Computing Network Tolls with Support Constraints"
_POTENTIAL = (
    "Klimm, Pfetsch, Skutella and Strubberg, Approximating the Network Design Problem for Potential-Based Flows"
)
_EXPANSION = "Mahey, Phong and Luna, on separable convexification and DC programming for capacity and flow assignment"

METHODS = [
    *_methods(
        "cndp",
        {
            "bring-to-equilibrium": f"{_CNDP}, Theorem 5",
            "scale-uniformly": f"{_CNDP}, Theorem 6",
            "best-of-two": f"{_CNDP}, Theorem 8",
            "single-sink": f"{_CNDP}, Proposition 3.1",
            "descent": "",
        },
    ),
    *_methods(
        "budgeted-cndp",
        {
            "convex-relaxation": f"{_BUDGETED}, Lemma 4",
            "single-path": f"{_BUDGETED}, Lemma 7",
            "parallel-links": f"{_BUDGETED}, Corollary 15",
            "parallel-paths": f"{_BUDGETED}, section 5.2",
            "series-parallel": f"{_BUDGETED}, Theorem 25",
            "descent": "",
        },
    ),
    *_methods(
        "tolls",
        {
            "parallel-grid": f"{_TOLLS}, Theorem 3.12",
            "parallel-convex": f"{_TOLLS}, Theorem 4.7",
            "mct": f"{_TOLLS}, section 5.1",
            "emcd": f"{_TOLLS}, section 5.2",
            "ct": f"{_TOLLS}, section 5.3",
            "descent": "",
        },
    ),
    *_methods(
        "potential",
        {
            "convex": f"{_POTENTIAL}, Corollary 2.7",
            "shortest-path": f"{_POTENTIAL}, Theorem 3.1a",
            "path-fptas": f"{_POTENTIAL}, Theorem 3.1b",
            "series-parallel-dp": f"{_POTENTIAL}, section 4.1",
            "series-parallel": f"{_POTENTIAL}, Theorem 4.4",
            "descent": "",
        },
    ),
    *_methods(
        "expansion", {"convexified": f"{_EXPANSION}, Proposition 1", "dca": f"{_EXPANSION}, section 4", "descent": ""}
    ),
]
