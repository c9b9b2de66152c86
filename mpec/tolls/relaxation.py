"""Tolls without the equilibrium condition: the system optimum."""

import numpy as np

from mpec.core.errors import UnroutableError
from mpec.core.run import Run
from mpec.equilibrium.queues.overload import NoFeasibleFlowError
from mpec.tolls.instance import Tolls


def prove_system_optimum(instance: Tolls, run: Run) -> bool:
    """No tolls beat the system optimum. False if there is none, or if it cannot be found."""
    try:
        optimum = instance.system_optimum
        run.prove_by_prices(optimum.lower_bound, optimum.times + optimum.delays_caused)
    except NoFeasibleFlowError as error:
        run.prove_infeasible(str(error))
        return False
    except UnroutableError as error:
        run.notes.limit = f"the system optimum was not found: {error}"
        run.offer(np.zeros(len(instance.links)))
        return False
    return True
