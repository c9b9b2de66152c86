"""What a search for worst cases writes into the instance that it has found."""

from typing import Any

from mpec.core.types import NonNegative, Positive, Record


class FoundBy(Record):
    """With these options and settings, the method costs `ratio` times a feasible design. It affects no cost.

    Attributes:
        method: The name of the method for which the instance is bad.
        options: The method's own.
        seed: The method's.
        epsilon: The method's.
        ratio: A lower bound on the method's ratio to the optimum.
        is_optimum_proven: Whether `exact` has proven that design optimal, to its usual gap.
        unsimplified_ratio: That of the worst instance found, before it was simplified to this one.
        loss: The share of that ratio's excess over 1 that simplifying was allowed to give up.
    """

    method: str
    options: dict[str, Any]
    seed: int
    epsilon: Positive
    ratio: Positive
    is_optimum_proven: bool
    unsimplified_ratio: Positive | None = None
    loss: NonNegative | None = None
