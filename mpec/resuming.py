"""Between a run and its checkpoint: go on from the file, and keep it up to date (docs/long-proofs.md)."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpec.certificates.untrusted.recording import Recorder
from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.files.text import remove_drafts, require_writable
from mpec.core.instance import content_of
from mpec.core.result import Improvement
from mpec.core.run import Ledger, Progress
from mpec.core.runtime import clock
from mpec.core.settings import Settings
from mpec.core.sittings.checkpoint import Checkpoint, Identity, read_checkpoint, write_checkpoint
from mpec.core.sittings.sitting import HalfChangedError, SavedTree, refusal

SECONDS_BETWEEN_SAVES = 60.0
HOLDS_TREE = "holds the design, the bound and the tree"
HOLDS_NO_TREE = "holds the design and the bound, but this prover's tree starts again in each sitting"

# A suite keeps no checkpoint of a proof that was finished sooner. It keeps this many points of the bound's history.
_SECONDS_WORTH_KEEPING = 10.0
_MOST_BOUNDS = 200

_log = logging.getLogger(__name__)


class Keeper:
    """Making one reads the checkpoint, if there is one, and raises InputError if this run cannot go on from it."""

    _is_open_ended = True

    def __init__(self, path: Path, ledger: Ledger, method: str, settings: Settings) -> None:
        self._path = path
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

        ledger.sitting.checkpoint = self._path
        ledger.sitting.is_open_ended = self._is_open_ended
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
        if saved:
            self._describe(saved)
        elif self._last_failure or self._is_open_ended:
            ledger.details["checkpoint"] = f"was not saved: {self._last_failure or 'the sitting was broken off'}"

    @property
    def _is_closed(self) -> bool:
        ledger = self._ledger
        bound = ledger.checked_bound().lower_bound or 0.0
        return bool(ledger.why_infeasible) or bound >= ledger.objective * (1 - self.settings.tolerance)

    def _describe(self, saved: Checkpoint) -> None:
        details = self._ledger.details
        details.update(sittings=saved.sittings, total_seconds=saved.seconds)
        if saved.tree:
            details.setdefault("nodes", saved.tree.facts["nodes"])
        if not self._is_closed:
            details["checkpoint"] = HOLDS_TREE if saved.tree else HOLDS_NO_TREE
            if saved.tree:
                details.update({name: saved.tree.facts[name] for name in ("nodes", "open_nodes")})

    def _usable_checkpoint(self) -> Checkpoint | None:
        require_writable(self._path)
        if not self._path.exists():
            return None
        saved = read_checkpoint(self._path)
        if cause := _mismatch(saved, self._identity):
            raise refusal(self._path, cause)
        if not os.access(self._path.resolve().parent, os.W_OK):
            raise refusal(self._path, "its folder cannot be written to, so this sitting could not be saved")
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

    def _write(self) -> Checkpoint | None:
        ledger = self._ledger
        # The tree is read before the design, so that the design is at least as good as the tree's cutoff needs.
        with ledger.sitting.tree_to_save() as tree:
            if not self._is_worth_saving(tree):
                return None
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
                self._course(),
            )
            write_checkpoint(self._path, checkpoint)
        return checkpoint

    def _is_worth_saving(self, tree: SavedTree | None) -> bool:
        return True

    def _course(self) -> dict[str, Any] | None:
        return None


class SpareCheckpoint(NamedTuple):
    """One that the user has not asked for, as in a suite. It changes no prover's plan, and is dropped if unusable."""

    path: Path
    progress: list[Progress] | None = None
    """If given, all sittings are one run: the time limit and the result's times count from the first.

    The caller appends what `on_progress` is told. The bounds of earlier sittings are put in front.
    """


class SpareKeeper(Keeper):
    """It keeps only trees. A prover whose tree starts again is better off with all of the time limit."""

    _is_open_ended = False

    def __init__(self, spare: SpareCheckpoint, ledger: Ledger, method: str, settings: Settings) -> None:
        self._progress = spare.progress
        self._is_for_longer_run = False
        super().__init__(spare.path, ledger, method, settings)

    def _usable_checkpoint(self) -> Checkpoint | None:
        try:
            saved = super()._usable_checkpoint() if self._path.exists() else None
        except InputError:
            return None
        if saved and self._progress is not None:
            self._is_for_longer_run = saved.seconds >= self.settings.time_limit
            if self._is_for_longer_run or not saved.course:
                return None
        return saved

    def _take_over(self, saved: Checkpoint) -> None:
        super()._take_over(saved)
        if self._progress is None or not saved.course:
            return
        ledger = self._ledger
        ledger.started -= saved.seconds
        ledger.sitting.seconds_before = 0.0
        ledger.tally.add(saved.course["evaluations"])
        steps = [Improvement(*step) for step in saved.course["improvements"]]
        ledger.improvements.continue_from(steps, saved.design, ledger.started)
        self._progress[:0] = [Progress(seconds, None, bound) for seconds, bound in saved.course["bounds"]]

    def _is_worth_saving(self, tree: SavedTree | None) -> bool:
        seconds = self._ledger.sitting.seconds_before + clock.now() - self._ledger.started
        is_quickly_redone = self._is_closed and seconds < _SECONDS_WORTH_KEEPING and self._sittings == 1
        return tree is not None and not (self._is_for_longer_run or is_quickly_redone)

    def _course(self) -> dict[str, Any] | None:
        if self._progress is None:
            return None
        ledger = self._ledger
        bounds = [(step.seconds, step.lower_bound) for step in self._progress[:] if step.lower_bound is not None]
        kept = np.unique(np.geomspace(1, len(bounds) or 1, _MOST_BOUNDS).round().astype(int))
        return {
            "evaluations": ledger.tally.count,
            "improvements": ledger.improvements.up_to(ledger.answer) if ledger.evaluation else [],
            "bounds": [bounds[place - 1] for place in kept] if bounds else [],
        }

    def _describe(self, saved: Checkpoint) -> None:
        if saved.sittings > 1:
            super()._describe(saved)


def keeper_of(checkpoint: str | Path | SpareCheckpoint, ledger: Ledger, method: str, settings: Settings) -> Keeper:
    if isinstance(checkpoint, SpareCheckpoint):
        return SpareKeeper(checkpoint, ledger, method, settings)
    return Keeper(Path(checkpoint), ledger, method, settings)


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
