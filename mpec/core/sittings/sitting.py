"""What joins a run to earlier and later runs on the same proof, and to other machines."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpec.certificates.untrusted.recording import Written
from mpec.core.errors import InputError

Arrays = Mapping[str, np.ndarray]


class HalfChangedError(Exception):
    """A tree cannot be saved, since a change to it was broken off."""


class SavedTree(NamedTuple):
    """A search's tree as plain data, in the units of the user's instance."""

    search: str
    facts: Mapping[str, Any]
    layout: Arrays
    statistics: Arrays
    blocks: Iterable[Arrays]
    """The open nodes."""
    proof: Written | None
    """The part of the certificate that leads to them."""
    cuts: Iterable[Arrays] = ()
    """Batches of inequalities that hold for all nodes."""


class SearchState(NamedTuple):
    open_nodes: int
    jobs: int
    seconds_left: float | None
    """A forecast."""
    work_left: str | None = None


@dataclass
class Sitting:
    """By default, the only sitting of a proof, on one machine."""

    checkpoint: Path | None = None
    is_open_ended: bool = False
    """Whether the user means to go on, so that a prover should not plan for this sitting's time limit."""
    seconds_before: float = 0.0
    sufficient_gap: float = 0.0
    """The gap at which to stop, where it is wider than that to which the checkpoint's tree is searched."""
    cluster: Any = None
    """A Dask client."""
    saved_tree: SavedTree | None = None
    """The checkpoint's, until a search takes it."""
    has_tree: bool = False
    """Whether the checkpoint had one."""
    search_state: SearchState | None = None
    """Of a search that can be saved, while it runs."""
    _snapshot: Callable[[], SavedTree] | None = None
    _is_being_loaded: bool = False
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def take_tree(self, search: str) -> SavedTree | None:
        """The checkpoint's tree, if it is of this search. Nothing can be saved until `follow` is given what it became.

        Its blocks can be read once, and are freed as they are.
        """
        with self._lock:
            saved = self.saved_tree
            if saved is None or saved.search != search:
                return None
            self._is_being_loaded = True
            self.saved_tree = None
        blocks = list(saved.blocks)[::-1]
        return saved._replace(blocks=(blocks.pop() for _ in range(len(blocks))))

    def follow(self, snapshot: Callable[[], SavedTree]) -> None:
        """From now on, save the tree that this function gives. It may be called from any thread."""
        if self.checkpoint:
            self._snapshot = snapshot
            self._is_being_loaded = False

    @contextmanager
    def tree_to_save(self) -> Iterator[SavedTree | None]:
        """Raises HalfChangedError if the file on disk is the better one to keep."""
        with self._lock:
            if self._is_being_loaded:
                raise HalfChangedError
            yield self._snapshot() if self._snapshot else self.saved_tree


def refusal(checkpoint: Path | None, cause: str) -> InputError:
    return InputError(f"{checkpoint}: cannot resume: {cause}. The file is left as it is")
