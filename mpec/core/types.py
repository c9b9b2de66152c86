"""Names for the arrays and the validated numbers that every layer shares."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# Strict, so that true and "3" are not taken for numbers.
Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Finite, Field(ge=0)]
Positive = Annotated[Finite, Field(gt=0)]
Count = Annotated[
    int,
    Field(strict=True, ge=0),
    BeforeValidator(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value),
]
# For options, which come as text from the command line.
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _check_version(version: object) -> object:
    if version != 1 or version is True:
        raise ValueError(f"this release reads format 1, not {version!r:.40}")
    return 1


Version = Annotated[Literal[1], BeforeValidator(_check_version)]


class Record(BaseModel):
    """An immutable part of a file, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)
