"""The connection to a Dask cluster."""

import sys
import time
from typing import TYPE_CHECKING

from jm_cirq.common.errors import InputError
from jm_cirq.common.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
# A wait for workers is announced after two seconds, and then every minute.
POLL_SECONDS, FIRST_POLLS, REMINDER_POLLS = 0.1, 20, 600


def connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask: install the dask extra") from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def wait_for_workers(client: "Client") -> None:
    """A cluster that scales on demand starts workers only once it has a task."""

    def release() -> str:
        import importlib.util

        return __import__("jm_cirq").__version__ if importlib.util.find_spec("jm_cirq") else "none"

    first, waited = client.submit(release, pure=False), 0
    while not first.done():
        time.sleep(POLL_SECONDS)
        waited += 1
        if waited % REMINDER_POLLS == FIRST_POLLS:
            cause = "has only busy workers" if client.nthreads() else "has no workers"
            print(f"Waiting: the scheduler {cause}", file=sys.stderr, flush=True)
    if others := sorted(set(client.run(release).values()) - {VERSION}):
        raise InputError(
            f"the workers have jm_cirq {', '.join(others)}, and this is {VERSION}: install the "
            "same release on them"
        )
