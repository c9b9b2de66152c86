"""Tables of results in which no method ran."""

from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.results import tabulate

PROOF = {"status": "optimal", "objective": 1.0, "lower_bound": 1.0}
OPEN = {"objective": 1.0, "lower_bound": 0.9}
CRASH = {"status": "error"}


def results_of(instances, group="g", problem="cndp"):
    """From {instance: {method: its cost, or its row's keys}}. `exact` has a proof of the cost 1, unless it is given."""
    cases = [Case(name=name, group=group, problem=problem, links=1, digest="", source="") for name in instances]
    entries, rows = [], {}
    for name, methods in instances.items():
        for method, own in ({"exact": PROOF} | methods).items():
            entries.append(RowName(instance=name, method=method, key=name + method))
            common = {"problem": problem, "status": "feasible", "method": method.split()[0], "seconds": 1.0}
            keys = own if isinstance(own, dict) else {"objective": own}
            rows[name + method] = Row(**common | {"is_exact": method == "exact"} | keys)
    return tabulate(Manifest(name="", suite={}, instances=cases, rows=entries), rows)
