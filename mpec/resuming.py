"""Between a run and its checkpoint: go on from the file, and keep it up to date (docs/long-proofs.md)."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mpec.certificates.untrusted.recording import Recorder
from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.files.text import remove_drafts, require_writable
from mpec.core.instance import content_of
from mpec.core.run import Ledger
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.core.sittings.checkpoint import Checkpoint, Identity, read_checkpoint, write_checkpoint
from mpec.core.sittings.sitting import HalfChangedError, refusal

SECONDS_BETWEEN_SAVES = 60.0
HOLDS_TREE = "holds the design, the bound and the tree"
HOLDS_NO_TREE = "holds the design and the bound, but this prover's tree starts again in each sitting"

_log = logging.getLogger(__name__)


class SpareCheckpoint(NamedTuple):
    """One that the user has not asked for, as in a suite. It changes no prover's plan, and is dropped if unusable."""

    path: Path


class Keeper:
    """Making one reads the checkpoint, if there is one, and raises InputError if this run cannot go on from it."""

    def __init__(
        self, checkpoint: str | Path | SpareCheckpoint, ledger: Ledger, method: str, settings: Settings
    ) -> None:
        self._is_spare = isinstance(checkpoint, SpareCheckpoint)
        self._path = checkpoint.path if isinstance(checkpoint, SpareCheckpoint) else Path(checkpoint)
        self._ledger = ledger
        instance = ledger.instance
        self._identity = Identity(
            instance.problem, instance.name, content_of(instance), method, settings.tolerance, bool(ledger.recorder)
        )
        self._sittings = 1
        self._is_resumed = False
        self._last_failure: str | None = None
        self._saving = threading.Lock()
        self.settings = settings
        """For the search. Its gap is the tree's, which may be tighter than this sitting asks."""

        require_writable(self._path)
        ledger.sitting.checkpoint = self._path
        ledger.sitting.is_open_ended |= not self._is_spare
        with clock.paused():
            self._saved = self._usable_checkpoint()
        remove_drafts(self._path)
        if self._saved:
            self._take_over(self._saved)

    def resume(self) -> None:
        """Enter the saved design and bound. Nothing is saved before this has been done."""
        ledger = self._ledger
        if saved := self._saved:
            if saved.design is not None:
                try:
                    ledger.enter(saved.design)
                except RejectedDesignError as error:
                    raise refusal(self._path, f"its design is rejected, since {error}") from None
            # Someone else's evaluator may have been edited since, which the instance's hash does not show.
            is_ours = type(ledger.instance).__module__.partition(".")[0] == "mpec"
            if is_ours and saved.lower_bound is not None and ledger.raise_bound(saved.lower_bound) and saved.prover:
                ledger.details["prover"] = saved.prover
        self._saved = None
        self._is_resumed = True

    @contextmanager
    def saving_now_and_then(self) -> Iterator[None]:
        """In a thread of its own, so that no long step of a prover holds it up."""
        has_ended = threading.Event()

        def keep_saving() -> None:
            while not has_ended.wait(SECONDS_BETWEEN_SAVES):
                self._save()

        threading.Thread(target=keep_saving, daemon=True).start()
        try:
            yield
        finally:
            has_ended.set()

    def finish(self) -> None:
        """Save for the last time, and say in the result's details what the file holds."""
        ledger = self._ledger
        with clock.paused():
            saved = self._save()
        self._is_resumed = False  # A save that was about to start must not follow this one.
        if saved is None:
            ledger.details["checkpoint"] = f"was not saved: {self._last_failure or 'the sitting was broken off'}"
            return
        is_closed = (saved.lower_bound or 0.0) >= ledger.objective * (1 - self.settings.tolerance)
        if saved.tree:
            ledger.details["nodes"] = saved.tree.facts["nodes"]
            ledger.details["open_nodes"] = saved.tree.facts["open_nodes"]
        if self._is_spare and saved.sittings == 1:
            ledger.details.pop("open_nodes", None)
            return
        ledger.details.update(sittings=saved.sittings, total_seconds=saved.seconds)
        if not (is_closed or ledger.why_infeasible):
            ledger.details["checkpoint"] = HOLDS_TREE if saved.tree else HOLDS_NO_TREE

    def _usable_checkpoint(self) -> Checkpoint | None:
        if not self._path.exists():
            return None
        try:
            saved = read_checkpoint(self._path)
            if cause := _mismatch(saved, self._identity):
                raise refusal(self._path, cause)
        except InputError:
            if self._is_spare:
                return None
            raise
        return saved

    def _take_over(self, saved: Checkpoint) -> None:
        ledger = self._ledger
        sitting = ledger.sitting
        self._sittings += saved.sittings
        sitting.seconds_before = saved.seconds
        sitting.saved_tree = saved.tree
        sitting.has_tree = saved.tree is not None
        if saved.tree and saved.identity.gap < self.settings.tolerance:
            # A wider cutoff would close nodes for good, and so spoil the tree for the gap that it was begun with.
            sitting.sufficient_gap = self.settings.tolerance
            self.settings = self.settings.model_copy(update={"gap": saved.identity.gap})
        if saved.identity.is_recorded:  # Also if this sitting writes no certificate, since a later one may.
            ledger.recorder = ledger.recorder or Recorder(len(ledger.instance.links))
            ledger.recorder.earlier = saved.best_proof
        self._identity = self._identity._replace(gap=self.settings.tolerance, is_recorded=bool(ledger.recorder))

    def _save(self) -> Checkpoint | None:
        """None if the file was left as it was."""
        with self._saving, suppress(HalfChangedError):
            if not self._is_resumed:
                return None
            try:
                return self._write()
            except InputError as error:
                if str(error) != self._last_failure:
                    _log.warning("%s. The last save is kept.", error)
                self._last_failure = str(error)
        return None

    def _write(self) -> Checkpoint:
        ledger = self._ledger
        # The tree is read before the design, so that the design is at least as good as the tree's cutoff needs.
        with ledger.sitting.tree_to_save() as tree:
            lower_bound, prover = ledger.checked_bound()
            checkpoint = Checkpoint(
                self._identity,
                self._sittings,
                ledger.sitting.seconds_before + clock.now() - ledger.started,
                ledger.design,
                lower_bound,
                prover.get("prover"),
                tree,
                ledger.recorder.best if ledger.recorder else None,
            )
            write_checkpoint(self._path, checkpoint)
        return checkpoint


def _mismatch(saved: Checkpoint, wanted: Identity) -> str | None:
    """Why this run cannot go on from the checkpoint."""
    its = saved.identity
    if its.content != wanted.content:
        named = f" named {its.instance_name}" if its.instance_name else ""
        return f"it belongs to another instance, one of {its.problem}{named}, or the instance has changed since"
    if its.method != wanted.method:
        return f"it belongs to the method {its.method}, not {wanted.method}"
    if saved.tree and wanted.gap < its.gap:
        return f"its nodes were closed at a gap of {its.gap:g}, so a gap of {wanted.gap:g} needs a new checkpoint"
    if wanted.is_recorded and not its.is_recorded:
        return "it was begun without a certificate, so a proof with one needs a new checkpoint"
    return None
