"""Networks of matchgates on a line, found by undoing a state until it is a Fock state.

The state's operators are first mixed into a staircase, which costs nothing and leaves each as short
as it can be. Then each is swept onto one site.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from jm_cirq.circuits.operations import Operation
from jm_cirq.devices.cliffords import Z
from jm_cirq.preparations.synthesis.one_qubit import TOLERANCE, gate, rotation, snapped

# exp(−iθ/2·Z⊗Z), which only `on_fock_state` takes.
ZZ = "zz"


class Link(NamedTuple):
    """A "givens" on `site` and the next, followed by an "rz" on each."""

    site: int
    angles: tuple[float, float]
    phases: tuple[float, float]


def determinant_network(orbitals: np.ndarray) -> list[Operation]:
    """At most η(n − η) links for η orthonormal columns over n sites."""
    size, options = len(orbitals), []
    for mirrored in (False, True):
        rows = _staircase(orbitals.T[:, ::-1] if mirrored else orbitals.T, 1)
        for packed in (False, True):
            filled, links = _undo_determinant(rows.copy(), packed)
            if mirrored:
                filled = filled[::-1]
                links = [Link(size - 2 - s, (-a[0], -a[1]), p[::-1]) for s, a, p in links]
            options.append(_operations(filled, links))
    return min(options, key=cost)


def gaussian_network(covariance: np.ndarray) -> list[Operation]:
    """At most ⌊n²/4⌋ links: some annihilator always lies within half of the sites that are left."""
    size = len(covariance) // 2
    rows = _staircase(np.linalg.eigh(1j * covariance)[1][:, size:].T, 2)
    filled, links = [], []
    for home, row in enumerate(rows):
        for site in reversed(range(home, size - 1)):
            window = slice(2 * site, 2 * site + 4)
            if np.linalg.norm(row[window][2:]) > TOLERANCE:
                link, undo = _gather(site, row[window])
                rows[:, window] = rows[:, window] @ undo.T
                links.append(link)
        # γ_X + iγ_Y annihilates an empty mode, and γ_X − iγ_Y a full one.
        filled.append(bool((row[2 * home].conjugate() * row[2 * home + 1]).imag < 0))
    return _operations(filled, links[::-1])


def cost(operations: list[Operation]) -> int:
    return sum({"givens": 2, "cx": 1}.get(op.name, 0) for op in operations)


def _staircase(rows: np.ndarray, width: int) -> np.ndarray:
    """Mixes orthonormal rows so that each ends as early as it can. A site has `width` columns."""
    rows, left = rows.copy(), len(rows)
    for start in reversed(range(0, rows.shape[1], width)):
        if not left:
            break
        basis, weights, _ = np.linalg.svd(rows[:left, start : start + width])
        rank = int(np.count_nonzero(weights > TOLERANCE))
        if rank:
            rows[:left] = basis.conj().T[::-1] @ rows[:left]
        left -= rank
        rows[:left, start : start + width] = 0
    return rows


def _undo_determinant(rows: np.ndarray, packed: bool) -> tuple[list[bool], list[Link]]:
    """Orbital k is swept to site k if `packed`, which bounds the count, or else to its start."""
    links = []
    for number, row in enumerate(rows):
        support = np.flatnonzero(np.abs(row) > TOLERANCE)
        home = number if packed else int(support[0])
        for site in reversed(range(home, int(support[-1]))):
            near, far = row[site], row[site + 1]
            if abs(far) <= TOLERANCE:
                continue
            reference = near / abs(near) if abs(near) > TOLERANCE else far / abs(far)
            phase = math.remainder(cmath.phase(far / reference), math.pi)
            if np.iscomplexobj(rows):
                rows[:, site + 1] *= cmath.exp(-1j * phase)
            angle = math.atan2(-(row[site + 1] / reference).real, abs(near))
            rows[:, site : site + 2] = rows[:, site : site + 2] @ _turn(-angle)
            links.append(Link(site, (angle, angle), (0.0, phase)))
    # Later sweeps may have carried earlier orbitals along.
    return (np.linalg.norm(rows, axis=0) > 0.5).tolist(), links[::-1]


def _gather(site: int, amplitudes: np.ndarray) -> tuple[Link, np.ndarray]:
    """The link, and its inverse on four Majoranas, which moves the amplitudes to the first site."""
    plane = np.linalg.svd(np.column_stack([amplitudes.real, amplitudes.imag]))[0]
    bases, _, _ = scipy.linalg.cossin(plane, 2, 2, separate=True)
    phases = [math.atan2(basis[1, 0], basis[0, 0]) for basis in bases]
    unphase = scipy.linalg.block_diag(*(_turn(-phase) for phase in phases))
    aligned = unphase @ plane[:, :2]
    angles, undo = [], np.zeros((4, 4))
    for kind in (0, 1):
        # The X-type Majoranas of the two sites now carry parallel vectors, and so do the Y-type.
        near, far = np.linalg.svd(aligned[kind::2])[0][:, 0]
        angles.append(math.remainder(math.atan2(-far, near), math.pi))
        undo[kind::2, kind::2] = _turn(angles[-1])
    return Link(site, (angles[0], angles[1]), (phases[0], phases[1])), undo @ unphase


def _turn(angle: float) -> np.ndarray:
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([[cosine, -sine], [sine, cosine]])


def _operations(filled: list[bool], links: list[Link]) -> list[Operation]:
    operations: list[Operation] = []
    for site, angles, phases in links:
        operations.append(gate("givens", site, site + 1, angles=angles))
        operations += [gate("rz", site + k, angles=(phases[k],)) for k in (0, 1)]
    return on_fock_state(filled, operations)


def on_fock_state(filled: Sequence[bool], given: Iterable[Operation]) -> list[Operation]:
    """The flips that fill these qubits, and then gates named "givens", "rz" or `ZZ`.

    Where occupations are still known, a "givens" takes one CNOT or none, and a `ZZ` is a phase.
    """
    known = dict(enumerate(filled))
    operations: list[Operation] = []

    def release(*sites: int) -> None:
        operations.extend(gate("x", site) for site in sites if known.pop(site, False))

    for name, qubits, _, angles in given:
        free = [qubit for qubit in qubits if qubit not in known]
        if name != "givens":
            sign = (-1) ** sum(known.get(qubit, False) for qubit in qubits)
            turn = rotation(Z, sign * angles[0], free[-1]) if free else []
            around = [gate("cx", *free)] if turn and len(free) == 2 else []
            operations += around + turn + around
        elif free:
            release(*qubits)
            operations.append(gate(name, *qubits, angles=tuple(map(snapped, angles))))
        else:
            (a, b), odd = qubits, known[qubits[0]] != known[qubits[1]]
            angle = snapped(angles[0] + angles[1] if odd else angles[0] - angles[1])
            if angle % math.pi:
                known[b] = odd
                release(a, b)
                operations += [gate("ry", a, angles=(angle,)), gate("cx", a, b)]
            elif round(angle / math.pi) % 2:
                known[a], known[b] = not known[a], not known[b]
    release(*list(known))
    return operations
