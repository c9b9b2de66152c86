"""The settings that all methods share."""

from typing import Annotated, Any

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer

from mpec.core.files.spelling import nearest
from mpec.core.types import NonNegative, Positive, Record

SOLVERS = ("highs", "scip", "gurobi")
# Closer than this, two costs cannot be told apart.
RESOLUTION = 1e-9
MOST_THREADS = 1024


class Settings(Record):
    """The keywords that `solve` and `compare` take for any method.

    Attributes:
        time_limit: In seconds.
        gap: The relative gap at which a design counts as optimal.
        epsilon: The accuracy of an approximation scheme.
        seed: For the method's random numbers.
        threads: The cores that the method may use: processes for our own searches, and threads for a solver.
        solver: One of SOLVERS. By default the method chooses.
        max_evaluations: The most flows that the method may solve. By default there is no limit.
    """

    time_limit: Positive = 60.0
    gap: Annotated[NonNegative, Field(lt=1)] = 1e-4
    epsilon: Positive = 0.05
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    threads: Annotated[int, Field(strict=True, ge=1, le=MOST_THREADS)] = 1
    solver: str | None = None
    max_evaluations: Annotated[int, Field(strict=True, ge=1)] | None = None

    @field_validator("solver")
    @classmethod
    def _check_solver(cls, solver: str | None) -> str | None:
        if solver is not None and solver.lower() not in SOLVERS:
            raise ValueError(f"unknown solver {solver!r}; {nearest(solver, SOLVERS)}")
        return solver and solver.lower()

    @model_serializer(mode="wrap")
    def _without_absent_limit(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that the settings of an earlier release are written back as they were read."""
        return {key: value for key, value in serialise(self).items() if (key, value) != ("max_evaluations", None)}

    @property
    def tolerance(self) -> float:
        """The gap at which a design counts as optimal."""
        return max(self.gap, RESOLUTION)
