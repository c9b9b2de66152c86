"""Certificate files, and what `solve` and `verify` say of them."""

import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mpec
from mpec import experiments
from mpec.certificates.checking import confirmed_bound
from mpec.certificates.format import Certificate, InvalidError, UnreadableError, empty_certificate, pack, unpack
from mpec.experiments import generate, load
from tests.forging import certified
from tests.support import FAULTS, ROOT, cndp, fault, link, pipes, power, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def saved(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def test_a_faulty_checker_is_shown_up_by_the_design(monkeypatch):
    monkeypatch.setattr("mpec.verification.check_certificate", lambda *_: 1e6)
    checked = mpec.verify(load("harker-friesz-light"), {"design": [0] * 16}, certificate="any")
    assert (checked.failed, checked.status, checked.confirmed_bound) == (True, "feasible", None)


def test_a_saved_result_does_not_decide_what_optimal_means():
    result, _ = certified(instance := load("harker-friesz-heavy"), gap=0.5)
    checked = mpec.verify(instance, result, certificate="proof.npz")
    assert (result.status, checked.status) == ("optimal", "feasible")
    assert checked.details["not_checked"] == ["The result calls a gap of up to 0.5 optimal."]


def test_the_commands(cli):
    assert cli("solve", "harker-friesz-light", "--certificate", "proof.npz", "--out", "result.json").status == 0
    found = cli("verify", "harker-friesz-light", "result.json", "--certificate", "proof.npz", "--json").json
    assert found["confirmed_bound"] == pytest.approx(mpec.Result.read("result.json").lower_bound, rel=1e-6)
    assert "is not confirmed" in cli("verify", "harker-friesz-light", "result.json").out
    assert cli("verify", "harker-friesz-light", "result.json", "--json").json["confirmed_bound"] is None
    Path("other.json").write_text(json.dumps({"design": [0] * 18}))
    assert cli("verify", "nine-node", "other.json", "--certificate", "proof.npz").status == 1
    cli("solve", "nine-node", "--method", "descent", "--certificate", "x").assert_refused("only exact methods")
    cli("solve", "nine-node", "--certificate", ".").assert_refused("it is a folder")
    cli("solve", "nine-node", "--certificate", "x", "--out", "x").assert_refused("different files")
    cli("solve", "nine-node", "--out", "other.json").assert_refused("--force")
    cli("solve", "nine-node", "--certificate", "result.json").assert_refused("--force")
    assert cli("solve", "harker-friesz-light", "--certificate", "proof.npz", "--out", "result.json").status == 0


def test_files_that_are_no_certificates_are_refused(cli):
    result, proof = certified(load("harker-friesz-light"), gap=0.01)
    result.write("result.json")
    whole, bomb, arrays = Path("proof.npz").read_bytes(), io.BytesIO(), dict(np.load("proof.npz"))
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("a", "w") as member:
        for _ in range(51):
            member.write(bytes(10**7))
    files = [
        (b"", "not a certificate"),
        (whole[: len(whole) // 2], "damaged"),
        (saved(**arrays | {"theta": np.array([print], object)}), "'theta' has the wrong type"),
        (bomb.getvalue(), "500 MB"),
        (saved(**arrays | {"format": np.array([3], np.int32)}), "formats 1 to 2"),
        (saved(**{name: array for name, array in arrays.items() if name != "theta"}), "theta is missing"),
        (pack(Certificate("magic", proof.arrays)), "its kind of proof is 'magic'"),
    ]
    for data, cause in files:
        Path("bad.npz").write_bytes(data)
        cli("verify", "harker-friesz-light", "result.json", "--certificate", "bad.npz").assert_refused("bad.npz", cause)


@pytest.mark.parametrize("is_stored", [True, False])
@pytest.mark.usefixtures("ticking_clock")
def test_a_forged_optimum_is_refuted(cli, is_stored, monkeypatch):
    if not is_stored:
        monkeypatch.setattr("mpec.verification._SEARCH_SECONDS", 5)
    instance = load("cndp-grid-4") if is_stored else generate("grid", size=4, trips=20, seed=4321)
    poor = mpec.solve(instance, "bring-to-equilibrium")
    mpec.write(instance, "instance.json")
    poor.model_copy(update={"status": "optimal", "lower_bound": poor.objective, "gap": 0.0}).write("forged.json")
    found = cli("verify", "instance.json", "forged.json")
    assert found.status == 1
    assert "above the cost of another design" in found.err


def test_a_suite_keeps_and_checks_its_certificates():
    lines = 'certificates = true\nmethods = ["exact", "descent"]\n[[instances]]\nnames = "budgeted-cndp-grid-1"'
    Path("suite.toml").write_text(lines)
    exact, descent = experiments.run_suite("suite.toml", "out").itertuples()
    checked = mpec.verify(
        load(exact.instance), f"out/rows/{exact.key}.json", certificate=f"out/certificates/{exact.key}.npz"
    )
    assert checked.confirmed_bound == exact.confirmed_bound == pytest.approx(exact.lower_bound, rel=1e-6)
    assert np.isnan(descent.confirmed_bound)


def test_a_certificate_of_format_1_still_confirms_its_bound():
    proof = ROOT / "tests" / "fixtures" / "certificate-1.npz"
    checked = mpec.verify(load("harker-friesz-light"), {"design": [0] * 16}, certificate=proof)
    assert checked.confirmed_bound == pytest.approx(199.62525 * (1 - 0.99e-4), rel=1e-6)


def test_a_proof_for_another_problem_or_an_unknown_one_is_refused_in_words():
    data = load("harker-friesz-light").model_dump(by_alias=True)
    proof = Certificate("expansion-root", {"target": np.ones(1)})
    with pytest.raises(InvalidError, match="is for expansion, not for cndp"):
        confirmed_bound(data, proof)
    for kind in (None, "strong-duality"):
        with pytest.raises(InvalidError, match="no such proof for the problem 'ferries'"):
            confirmed_bound(data | {"problem": "ferries"}, Certificate(kind, proof.arrays))


def test_a_run_that_proved_nothing_confirms_0():
    data = load("harker-friesz-light").model_dump(by_alias=True)
    assert confirmed_bound(data, unpack(pack(Certificate(empty_certificate().kind, {"target": np.ones(1)})))) == 0


@pytest.mark.parametrize("narrow", [np.int8, np.float32])
def test_the_size_limit_counts_numbers_as_they_are_held_and_before_they_are_read(narrow, monkeypatch):
    monkeypatch.setattr("mpec.certificates.format.MOST_BYTES", 10**7)
    data = saved(format=np.ones(1, np.int32), event_node=np.zeros(9 * 10**6 // np.dtype(narrow).itemsize, narrow))
    tracemalloc.start()
    with pytest.raises(UnreadableError, match="more than 10 MB"):
        unpack(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_the_forged_step_at_a_kink_is_refuted(cli):
    found = cli(
        "verify", FAULTS / "kink.json", FAULTS / "kink-result.json", "--certificate", FAULTS / "kink.npz", "--json"
    )
    assert (found.status, found.json["status"]) == (1, "feasible")
    assert found.json["confirmed_bound"] <= 1.9


def test_a_design_that_uses_the_allowance_over_budget_shows_no_fault(cli):
    """It costs 4.5e-6 less than the optimum within the budget, which is 50."""
    assert cli("solve", FAULTS / "full-queue.json", "--certificate", "proof.npz").status == 0
    found = cli("verify", FAULTS / "full-queue.json", FAULTS / "full-queue-design.json", "--certificate", "proof.npz")
    assert found.status == 0
    assert "permitted 1e-7" in " ".join(found.out.split())
    instance, over = fault("full-queue"), [1.00000009]
    assert not mpec.solve(instance, start=over).failed
    assert not mpec.verify(instance, {"design": [1], "lower_bound": 50}, rivals=[over]).failed
    assert mpec.verify(instance, {"design": over, "lower_bound": 50.001}).failed


def test_of_two_nearly_equal_sizes_a_design_pays_for_its_own():
    sizes = [{"conductance": 1, "cost": 10}, {"conductance": 1 - 9e-8, "cost": 1}]
    instance = pipes([{"from": "s", "to": "t", "sizes": sizes}], 1, exponent=1)
    assert [instance.evaluate([size["conductance"]]).objective for size in sizes] == [10, 1]


def test_a_pipe_that_only_the_allowance_makes_enough_refutes_no_bound():
    sizes = [(1 - 1e-8, 1), (1, 5)]
    links = [{"from": "s", "to": "t", "price": 0, "fixed_cost": cost, "max_conductance": most} for most, cost in sizes]
    instance = pipes(links, 1, exponent=1)
    assert not instance.refutes([1 - 1e-8, 0], 1, lower_bound=5)
    assert instance.refutes([0, 1], 5, lower_bound=6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fault("big-cap"),
        lambda: cndp([link(1, 2, power(1, 1, 1e4), capacity=2)], [trip(1, 2)]),
        lambda: cndp([link(1, 2, capacity=1), link(1, 2, capacity=1e-170)], [trip(1, 2)]),
    ],
)
def test_both_commands_say_when_an_instance_is_beyond_the_checkers_range(make, cli):
    mpec.write(make(), "far.json")
    solved = cli("solve", "far.json", "--certificate", "proof.npz", "--out", "result.json")
    checked = cli("verify", "far.json", "result.json", "--certificate", "proof.npz")
    assert (solved.status, checked.status) == (0, 0)
    assert "beyond the checker's range" in " ".join(solved.err.split())
    assert "beyond the checker's range" in " ".join(checked.out.split())
