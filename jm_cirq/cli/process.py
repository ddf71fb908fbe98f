"""The command line as a process of its own, which may tune the whole interpreter.

Imports and Numba make millions of objects that live to the end. Searching them for cycles as often
as Python does by default, and freeing them at exit, takes a third of a short command.
"""

import atexit
import gc
import os
import sys

OBJECTS_BETWEEN_COLLECTIONS = 200_000


def run() -> int:
    """Runs the command in `sys.argv`, and returns its exit status."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    finished: list[int] = []

    # Registered before any library's handler, so it runs after them all.
    @atexit.register
    def leave() -> None:
        if finished:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(finished[0])

    from jm_cirq.cli.main import main

    finished.append(main())
    return finished[0]
