"""What a new method should beat: doing nothing, and what transport papers compare with."""

_CAPACITY = "cndp", "budgeted-cndp"
_ROADS = *_CAPACITY, "tolls", "dndp"

# Each one's problems, and its source.
BASELINES = {
    "do-nothing": ((*_CAPACITY, "tolls", "expansion", "dndp"), ""),
    "system-optimal": (
        ("cndp",),
        "From scratch, the first heuristic of Marcotte (1986). Otherwise the relaxation of "
        "Bhaskar, Ligett and Schulman, The Network Improvement Problem for Equilibrium Routing, "
        "Lemma 3",
    ),
    "iterative": (
        _CAPACITY,
        "The iterative optimization and assignment algorithm; see Gairing, Harks and Klimm, section 1",
    ),
    "hooke-jeeves": (_CAPACITY, "Abdulaal and LeBlanc, Continuous equilibrium network design models (1979)"),
    "annealing": (
        _ROADS,
        "Friesz, Cho, Mehta, Tobin and Anandalingam, A simulated annealing approach to the network design problem "
        "with variational inequality constraints (1992)",
    ),
    "differential-evolution": (
        _ROADS,
        "Storn and Price, Differential evolution: a simple and efficient heuristic for global optimization over "
        "continuous spaces (1997), as implemented in SciPy",
    ),
    "scholtes": (
        (*_CAPACITY, "tolls"),
        "Scholtes, Convergence properties of a regularization scheme for mathematical programs with complementarity "
        "constraints (2001)",
    ),
}
