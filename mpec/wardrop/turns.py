"""Two provers on one instance, which share the time by their progress.

Each prover is an ordinary function of a run, and asks that run often how much time remains. That is where it waits
for its turn. The second has a thread of its own, only so that it can be left and taken up again: they never work at
the same time. They share the best design, and the better of their bounds counts.
"""

import math
import threading
from bisect import bisect_right
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from mpec.core.run import Notes, Run
from mpec.core.runtime import clock

Prover = Callable[[Run], None]
# One short step of a search for better designs.
Improver = Callable[[], None]

# A prover is called once it is owed this many seconds, or this share of the time if that is less.
_TURN_SECONDS = 1.0
_TURN_SHARE = 0.05
# With workers, later turns are so short that the slices which they hold keep them busy meanwhile.
_SHARED_TURN_SECONDS = 0.1
# The rule is applied this many times in the length of a turn.
_CHECKS_A_TURN = 4
# The share of the time for the prover that is behind, when the leader is not about to finish.
_EVEN_SHARE = 0.5
# The same, for as long as its bound has not moved.
_TRIAL_SHARE = 0.15
# A forecast of more than this many times the seconds that it rests on counts as "never".
_FORESIGHT = 30.0
# The share of the time for better designs, while no proof is forecast to finish in time.
_IMPROVING_SHARE = 0.15


@dataclass
class Pace:
    """How a prover's own bound has risen with the seconds that it has had."""

    bounds: list[float]
    times: list[float] = field(default_factory=lambda: [0.0])
    seconds: float = 0.0

    @property
    def has_moved(self) -> bool:
        return len(self.bounds) > 1

    def note_bound(self, bound: float, seconds: float) -> None:
        if bound > self.bounds[-1]:
            self.bounds.append(bound)
            self.times.append(seconds)

    def seconds_to_close(self, objective: float, tolerance: float) -> float:
        """A forecast, on the assumption that the gap falls by the same factor whenever the time doubles."""
        gap = objective - self.bounds[-1]
        goal = tolerance * objective
        if gap <= goal:
            return 0.0
        gap_at_half_time = objective - self.bounds[bisect_right(self.times, self.seconds / 2) - 1]
        if not gap_at_half_time > gap:
            return math.inf
        doublings = math.log(gap / goal) / math.log(gap_at_half_time / gap)
        return self.seconds * (2 ** min(doublings, 100) - 1)


def seconds_owed(first: Pace, second: Pace, objective: float, tolerance: float, remaining: float) -> float:
    """The time that the second prover should have had by now, less what it has had.

    The leader is the one that is forecast to close the gap sooner. The other's share of the time falls to 0 as the
    leader's finish comes into sight. Forecasts are rough, so it is up to half while that is out of sight.
    """
    first_forecast = first.seconds_to_close(objective, tolerance)
    second_forecast = second.seconds_to_close(objective, tolerance)
    is_second_leading = second_forecast < first_forecast
    leader, trailer = (second, first) if is_second_leading else (first, second)

    horizon = min(remaining, _FORESIGHT * leader.seconds)
    forecast = min(first_forecast, second_forecast)
    share = _EVEN_SHARE if trailer.has_moved else _TRIAL_SHARE
    if forecast < horizon:
        share *= forecast / horizon
    share_of_second = 1 - share if is_second_leading else share
    return share_of_second * (first.seconds + second.seconds) - second.seconds


def take_turns(first: Prover, second: Prover | None, run: Run, improve: Improver | None = None) -> None:
    """Run the provers until the gap is closed, the time is up, or all have given up. `second` may never be called.

    Where it looks as if the gap will stay open, the design matters too, and `improve` gets a share of the time.
    """
    with ThreadPoolExecutor(1) as pool:
        _Referee(first, second, improve, run, pool).play()


@dataclass(eq=False)
class _Player:
    prove: Prover | None
    pace: Pace
    notes: Notes = field(default_factory=Notes)
    is_finished: bool = False


class _Referee:
    """Knows whose turn it is. Only the player whose turn it is may pass it on."""

    def __init__(
        self, first: Prover, second: Prover | None, improve: Improver | None, run: Run, pool: ThreadPoolExecutor
    ) -> None:
        self.run = run
        self._pool = pool
        self._first = _Player(first, Pace([self._in_user_units(run.lower_bound)]))
        self._second = _Player(second, Pace([self._in_user_units(run.lower_bound)]), is_finished=second is None)
        self._improve = improve
        self._seconds_improving = 0.0
        self._second_job: Future[None] | None = None
        self._usual_length = min(_TURN_SECONDS, _TURN_SHARE * run.remaining)
        self._has_workers = bool(run.settings.threads > 1 or run.sitting.cluster)
        self._playing = self._first
        self._playing_since = clock.now()
        self._turn_passed = threading.Condition()
        self._has_failed = False
        self.has_ended = False
        """Whether a prover has closed the gap or failed, so that the other should leave too."""
        self._final_details: dict[str, Any] = {}

    @property
    def is_over(self) -> bool:
        return self._has_failed or self.run.is_over

    @property
    def _turn_length(self) -> float:
        if self._has_workers and self._first.pace.seconds > self._usual_length:
            return min(self._usual_length, _SHARED_TURN_SECONDS)
        return self._usual_length

    def play(self) -> None:
        try:
            self._play(self._first)
            if self._second_job:
                self._second_job.result()
        except BaseException:
            self._fail()
            raise
        self.run.details.update(self._final_details)
        # If either could have gone on, it was the time limit that stopped the proof.
        reasons = [player.notes.limit for player in (self._first, self._second) if player.prove]
        if all(reasons):
            self.run.notes.limit = "; and ".join(dict.fromkeys(map(str, reasons)))

    def note_bound(self, player: _Player, bound: float) -> None:
        player.pace.note_bound(bound, player.pace.seconds + clock.now() - self._playing_since)

    def wait_for_turn(self, player: _Player) -> None:
        """Let the other player work, if it is owed a turn."""
        if clock.now() - self._playing_since < self._turn_length / _CHECKS_A_TURN:
            return
        self._count_time()
        self._improve_if_owed()
        other = self._other(player)
        least_owed = self._turn_length if self._second_job else self._usual_length
        if other.is_finished or self.is_over or self._owed_to(other) < least_owed:
            return
        self._pass_turn(other)
        with self._turn_passed:
            self._turn_passed.wait_for(lambda: self._playing is player or self._has_failed)

    def _improve_if_owed(self) -> None:
        run = self.run
        paces = [player.pace for player in (self._first, self._second)]
        total = sum(pace.seconds for pace in paces) + self._seconds_improving
        owed = _IMPROVING_SHARE * total - self._seconds_improving
        if not self._improve or owed < self._turn_length:
            return
        objective = self._in_user_units(run.objective)
        if min(pace.seconds_to_close(objective, run.settings.tolerance) for pace in paces) < run.remaining:
            return
        started = clock.now()
        while clock.now() < started + owed and not run.is_over:
            self._improve()
        self._playing_since = clock.now()
        self._seconds_improving += self._playing_since - started

    def _play(self, player: _Player) -> None:
        try:
            if player.prove:
                player.prove(_PlayersRun(self, player))
            player.is_finished = True
            self.has_ended |= self.is_over
            if self.is_over and not self._final_details:  # The other will write its count of nodes as it leaves.
                self._final_details = dict(self.run.details)
            self._count_time()
            if player is self._second or self._second_job or not self.is_over:
                self._pass_turn(self._other(player))
        except BaseException:
            self._fail()
            raise

    def _fail(self) -> None:
        """Wake the other player, so that it leaves too."""
        with self._turn_passed:
            self._has_failed = self.has_ended = True
            self._turn_passed.notify_all()

    def _pass_turn(self, player: _Player) -> None:
        self.run.details.pop("nodes", None)
        with self._turn_passed:
            self._playing = player
            self._turn_passed.notify_all()
        if player is self._second and not (self._second_job or player.is_finished):
            self._second_job = self._pool.submit(self._play, player)

    def _owed_to(self, player: _Player) -> float:
        run = self.run
        objective = self._in_user_units(run.objective)
        owed = seconds_owed(self._first.pace, self._second.pace, objective, run.settings.tolerance, run.remaining)
        return owed if player is self._second else -owed

    def _count_time(self) -> None:
        now = clock.now()
        self._playing.pace.seconds += now - self._playing_since
        self._playing_since = now

    def _other(self, player: _Player) -> _Player:
        return self._second if player is self._first else self._first

    def _in_user_units(self, cost: float) -> float:
        return cost * self.run.units.cost


class _PlayersRun(Run):
    """The run as one prover sees it: with its own bound and notes, and with no time left once the other has won."""

    def __init__(self, referee: _Referee, player: _Player) -> None:
        vars(self).update(vars(referee.run))
        self.notes = player.notes
        self._referee = referee
        self._player = player

    def prove(self, lower_bound: float) -> None:
        self._referee.note_bound(self._player, lower_bound * self.units.cost)
        super().prove(lower_bound)

    @property
    def lower_bound(self) -> float:
        return self._player.pace.bounds[-1] / self.units.cost

    @property
    def is_closed(self) -> bool:
        return self._referee.run.is_closed

    @property
    def remaining(self) -> float:
        self._referee.wait_for_turn(self._player)
        return 0.0 if self._referee.has_ended else super().remaining
