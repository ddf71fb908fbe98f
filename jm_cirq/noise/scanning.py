"""The exact dampings from one channel at each of many places in a noiseless circuit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jm_cirq.circuits.paulis import Pauli, majorana_strings
from jm_cirq.common.errors import InputError
from jm_cirq.common.work import progress, spans
from jm_cirq.devices.native import NativeGate
from jm_cirq.estimation.estimator import Estimator
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.noise.crossing import Crossing, Meeting
from jm_cirq.noise.dampings import IDENTITY_BLOCK, blocks, check_products
from jm_cirq.noise.program import Program, Walk

# Places times strings times terms: about an hour.
MOST_WORK = 2e12


class Placed(NamedTuple):
    """Kraus operators on some qubits, just after a moment."""

    moment: int
    qubits: tuple[int, ...]
    kraus: np.ndarray


def scanned(
    layers: Sequence[Sequence[NativeGate]],
    size: int,
    faults: Sequence[Placed],
    reading: tuple[Estimator, int, np.ndarray, Encoding],
    checks: Sequence[Sequence[int]],
    watched: Sequence[Sequence[int]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each fault alone. Both sides of the sum move on with the circuit, from one to the next.

    Args:
        layers: The circuit, from the mask on.
        size: Its qubits.
        faults: In time order.
        reading: The estimator, the setting, the wanted terms and the encoding.
        checks: Sets of measured qubits whose parity a shot must get right.
        watched: Other such sets, which discard nothing.

    Returns:
        [fault, term] the dampings times the share of the shots that is kept, that share, and
            the share that passes the watched checks.
    """
    estimator, _, wanted, encoding = reading
    program, modes = (
        Program.of([g for own in layers for g in own], size, "cz"),
        estimator.scheme.modes,
    )
    # The two shares are the identity's damping under each list of checks, and follow the terms.
    kept, passed = len(wanted), len(wanted) + 1
    alone = [replace(IDENTITY_BLOCK, rows=np.array([column])) for column in (kept, passed)]
    meetings = [Meeting(program, program, block, modes) for block in (*blocks(*reading), *alone)]
    work = len(faults) * sum(len(each.forward.words) * len(each.weights) for each in meetings)
    if work > MOST_WORK:
        raise InputError(
            f"a scan of {np.count_nonzero(wanted):,} terms over {len(faults):,} places would take "
            "hours: choose fewer terms, or the qubits or the moment"
        )
    majoranas = majorana_strings(encoding, modes)
    degree = int(monomials.degrees(estimator.terms[wanted]).max(initial=0))
    sums, total = np.zeros((len(faults), len(wanted) + 2)), len(program.axes)
    parts = [(each, part) for each in meetings for part in spans(len(each.weights), each.width)]
    crossings = [
        (position, Crossing(axes, kraus, majoranas, degree))
        for position, axes, kraus in _sites(layers, size, faults)
    ]
    with progress("Scanning", len(parts) * len(faults), "places") as bar:
        for meeting, part in parts:
            rows, forward, backward = meeting.block.rows[part], meeting.forward, meeting.backward
            sets = watched if meeting is meetings[-1] else checks
            products = list(map(program.measured_on, check_products(sets)))
            own = np.eye(len(meeting.weights), len(rows), -part.start)
            terms, done = forward.placed(np.repeat(own, meeting.copies, axis=0)), 0
            measured = backward.moved(program.eigenvalue_table(), meeting.weights[part].T)
            for row, (position, crossing) in zip(sums, crossings):
                forward.turn(terms, done, position)
                backward.turn(measured, total - done, total - position)
                crossed, done = meeting.matrix(crossing, products) @ measured, position
                row[rows] = np.einsum("sa,sa->a", terms, crossed)[: len(rows)] / len(products)
                bar.update()
    return sums[:, :kept], sums[:, kept], sums[:, passed]


def _sites(
    layers: Sequence[Sequence[NativeGate]], size: int, faults: Sequence[Placed]
) -> Iterator[tuple[int, tuple[Pauli, ...], np.ndarray]]:
    """For each fault the rotations before it, and its axes and Kraus operators."""
    walk, ahead, moment = Walk(size), iter(layers), -1
    for fault in faults:
        while moment < fault.moment:
            layer = next(ahead)
            moment += any(gate.run for gate in layer)
            for gate in layer:
                walk.advance(gate)
        yield len(walk.tableau.axes), *walk.moved(fault.qubits, fault.kraus)
