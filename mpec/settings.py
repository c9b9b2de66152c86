"""The settings that all methods share."""

from typing import Annotated

from pydantic import Field

from mpec.types import NonNegative, Positive, Record

# Closer than this, two costs cannot be told apart.
RESOLUTION = 1e-9


class Settings(Record):
    time_limit: Positive = 60.0
    gap: Annotated[NonNegative, Field(lt=1)] = 1e-4
    epsilon: Positive = 0.05
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    threads: Annotated[int, Field(strict=True, ge=1, le=1024)] = 1
    solver: str | None = None

    @property
    def tolerance(self) -> float:
        """The gap at which a design counts as optimal."""
        return max(self.gap, RESOLUTION)
