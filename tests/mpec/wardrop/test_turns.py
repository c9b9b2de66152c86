"""How two provers share the time. The provers are scripted, and the clock moves only when they work."""

import math

import pytest

import mpec
from mpec.core.runtime import clock
from mpec.wardrop.turns import take_turns
from tests.support import assert_proves, cndp, fault, link, trip

# Its design of nothing costs 1.
INSTANCE = cndp([link(1, 2, capacity=1)], [trip(1, 2)])
TICK = 0.01


class Scripted:
    """A prover whose gap is a given function of the seconds that it has had."""

    now = 0.0

    def __init__(self, gap_after, gives_up_at=math.inf, error=None):
        self.gap_after, self.gives_up_at, self.error, self.seconds = gap_after, gives_up_at, error, 0.0

    def __call__(self, run):
        while not run.is_over:
            if self.seconds >= self.gives_up_at:
                if self.error:
                    raise self.error
                run.notes.limit = f"stuck after {self.gives_up_at} s"
                return
            Scripted.now += TICK
            self.seconds += TICK
            run.prove(1 - min(self.gap_after(self.seconds), 0.1))


@pytest.fixture(autouse=True)
def scripted_clock(monkeypatch):
    """A run starts by the real clock, so this one takes over from there."""
    real = clock.now
    monkeypatch.setattr(Scripted, "start", lambda: setattr(Scripted, "now", real()), raising=False)
    monkeypatch.setattr(clock, "now", lambda: Scripted.now)


def race(first, second, time_limit=60, improve=None, **settings):
    def method(instance, run):
        Scripted.start()
        run.offer([0])
        run.prove(0.9)
        take_turns(first, second, run, improve)

    Scripted.start()
    return mpec.solve(INSTANCE, method, time_limit=time_limit, **settings)


def flat(seconds):
    return 0.1


def crawling(seconds):
    """As the Lagrangian bound on `slower-than-before`: far ahead at first, and done after 330 s."""
    return 1.2e-3 * seconds**-0.43


def closing_at(finish):
    """As spatial branch and bound: flat for a second, and then ever faster."""
    return lambda seconds: 0.1 if seconds < 1 else 0.1 * (1 - seconds / finish)


def test_a_prover_that_is_about_to_finish_is_not_held_up():
    first, second = Scripted(lambda seconds: 1e-3 / seconds), Scripted(flat)
    assert race(first, second).status == "optimal"
    assert second.seconds == 0


@pytest.mark.parametrize("time_limit", [60, 600])
def test_a_prover_that_is_ahead_but_crawls_gives_way(time_limit):
    first, second = Scripted(crawling), Scripted(closing_at(15))
    assert race(first, second, time_limit).status == "optimal"
    assert first.seconds < 3 * second.seconds


def test_a_prover_whose_bound_never_moves_gets_little():
    first, second = Scripted(crawling), Scripted(flat)
    result = race(first, second)
    assert 0.1 < second.seconds / 60 < 0.2
    assert (result.status, result.reason) == ("feasible", None)
    assert result.lower_bound == pytest.approx(1 - crawling(first.seconds))


def test_with_workers_the_share_is_the_same_but_the_turns_are_short():
    def note_pause(seconds):
        pauses.append(second.seconds - sum(pauses))
        return crawling(seconds)

    pauses, second = [], Scripted(flat)
    race(Scripted(note_pause), second, time_limit=30, jobs=2)
    assert 0.1 < second.seconds / 30 < 0.2
    assert sorted(pauses)[-2] < 0.4


def test_the_second_prover_takes_the_lead_by_its_progress():
    first, second = Scripted(flat), Scripted(lambda seconds: 3e-3 / seconds)
    assert race(first, second).status == "optimal"
    assert first.seconds < 0.3 * second.seconds


@pytest.mark.parametrize("stuck", [0, 1])
def test_one_prover_that_gives_up_leaves_its_time_to_the_other_and_is_not_blamed(stuck):
    provers = [Scripted(flat), Scripted(flat)]
    provers[stuck].gives_up_at = 0.5
    assert race(*provers).reason is None
    assert provers[1 - stuck].seconds > 59


def test_both_reasons_are_given_when_both_give_up():
    result = race(Scripted(flat, gives_up_at=9), Scripted(flat, gives_up_at=2))
    assert result.reason == "stuck after 9 s; and stuck after 2 s"


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_either_prover_ends_both(failing):
    provers = [Scripted(flat), Scripted(flat)]
    provers[failing] = Scripted(flat, gives_up_at=[10, 1.5][failing], error=ZeroDivisionError())
    with pytest.raises(ZeroDivisionError):
        race(*provers)
    assert 0 < provers[1 - failing].seconds < 20


@pytest.mark.parametrize(("gap_after", "least", "most"), [(flat, 0.12, 0.16), (lambda seconds: 3e-3 / seconds, 0, 0)])
def test_designs_get_a_share_only_while_no_proof_is_in_sight(gap_after, least, most):
    def improve():
        Scripted.now += TICK
        steps.append(TICK)

    steps = []
    race(Scripted(gap_after), None, improve=improve)
    assert least <= sum(steps) / 60 <= most


@pytest.mark.slow
def test_the_grid_on_which_strong_duality_crawls(monkeypatch):
    monkeypatch.undo()
    result = mpec.solve(fault("slower-than-before"), time_limit=300)
    assert_proves(result, 257.0988, 257.0989)
    assert result.details["prover"] == "spatial branch and bound"
