"""The connection to a Dask cluster."""

from typing import Any

from mpec.core.errors import InputError, MpecError

_CONNECT_SECONDS = 10


def connect(scheduler: Any) -> Any:
    """A Dask client. `scheduler` is an address, or a cluster object, which also brings its TLS keys."""
    address = getattr(scheduler, "scheduler_address", scheduler)
    try:
        import distributed
    except ImportError:
        raise MpecError("--scheduler needs Dask: install the extra `cluster`, or pip install distributed") from None
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    except (TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: Dask cannot connect; check its settings for TLS ({error})") from None
