"""What a user can say about a GMNS network that its files leave open."""

from dataclasses import dataclass
from typing import Literal

from mpec.core.types import Amount
from mpec.formats.tables.links.rows import TableReading


@dataclass(kw_only=True)
class GmnsReading(TableReading):
    """A default speed is in the unit of the others, and a default capacity is for one lane."""

    default_speed: Amount | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    trip_ends: Literal["zones", "nodes"] | None = None
