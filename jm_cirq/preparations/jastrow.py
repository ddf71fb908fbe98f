"""Unitary cluster Jastrow states: ffsim's operators, and LUCJ from CCSD amplitudes.

Each layer is W·exp(iJ)·W†, with an orbital rotation W and J diagonal. The first W† makes a
determinant, and the last W is virtual: the observables are rotated in its place.
"""

import dataclasses
import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.spatial import spatial_integrals
from jm_cirq.preparations.named import NamedState, encoded
from jm_cirq.preparations.networks import ZZ, determinant_network, on_fock_state
from jm_cirq.preparations.preparation import OnPaths, mirrored_order
from jm_cirq.preparations.synthesis.one_qubit import TOLERANCE, gate, placed
from jm_cirq.schemes.grid import Grid

MOST_LAYERS = 100
# A Fock matrix with smaller entries off its diagonal is taken to be in its own orbitals.
CANONICAL = 1e-5
VIRTUAL = Note("the state's last orbital rotation is virtual: the observables are rotated instead")


def is_ffsims(given: object) -> bool:
    return type(given).__module__.partition(".")[0] == "ffsim"


def from_ffsim(operator: Any, hamiltonian: Hamiltonian, encoding: Encoding) -> OnPaths:
    """The operator on the determinant that fills the first orbitals, as in ffsim."""
    counts = _counts(hamiltonian, "a UCJ operator")
    couplings, rotations, final = _layers(operator)
    if 2 * (size := operator.norb) != hamiltonian.modes:
        raise InputError(
            f"the UCJ operator has {size} orbitals, and the Hamiltonian {hamiltonian.modes} modes"
        )
    order = np.array(mirrored_order(range(size)))
    lines, basis, start, gates = order.reshape(size, 2).T, None, list[Operation](), []
    for coupling, rotation in zip(couplings, rotations):
        if basis is None:
            start = _determinants(rotation.conj().swapaxes(1, 2), counts)
        else:
            for line, turn in zip(lines, rotation.conj().swapaxes(1, 2) @ basis):
                gates += _rotation(turn, line.tolist())
        gates += _diagonal(coupling, lines)
        basis = rotation
    orbitals = np.zeros((2 * size,) * 2, complex)
    orbitals[0::2, 0::2], orbitals[1::2, 1::2] = final @ basis
    is_real = np.abs(orbitals.imag).max() < TOLERANCE
    encoding = dataclasses.replace(
        encoding, order=tuple(order.tolist()), orbitals=orbitals.real if is_real else orbitals
    )
    apart = np.abs(np.subtract.outer(range(size), range(size)))
    return OnPaths(
        name="ucj",
        encoding=encoding,
        known_sector=Sector(2 * size, sum(counts) % 2, sum(counts), counts[0] - counts[1]),
        grid=Grid(1, 2 * size),
        remarks=(VIRTUAL,),
        gates=encoded([*start, *on_fock_state([], gates)], encoding),
        is_local=not (couplings * (apart > np.reshape([1, 0, 1], (3, 1, 1)))).any(),
    )


@dataclass(frozen=True, eq=False)
class LucjState(NamedState):
    """With the square lattice's pairs: neighbouring orbitals of one spin, and the two of each."""

    name, takes_details = "lucj", True

    def __post_init__(self) -> None:
        _ = self.layers, _counts(self.hamiltonian, "the state lucj")
        if not all(map(importlib.util.find_spec, ("ffsim", "pyscf"))):
            raise InputError("the state lucj needs ffsim and PySCF: install the lucj extra")

    @property
    def layers(self) -> int:
        return self.count("layers", self.options(layers="1")["layers"], MOST_LAYERS)

    def find(self) -> OnPaths:
        import ffsim

        solved = _coupled_cluster(self.hamiltonian)
        size, orbitals = self.hamiltonian.modes // 2, solved.mo_coeff
        along, across = [(p, p + 1) for p in range(size - 1)], [(p, p) for p in range(size)]
        is_open = isinstance(solved.t2, tuple | list)
        kind: Any = ffsim.UCJOpSpinUnbalanced if is_open else ffsim.UCJOpSpinBalanced
        pairs = (along, across, along)[: 2 + is_open]
        t1, t2 = (tuple(own) if is_open else own for own in (solved.t1, solved.t2))
        operator = kind.from_t_amplitudes(t2, t1=t1, n_reps=self.layers, interaction_pairs=pairs)
        final = np.asarray(orbitals) @ operator.final_orbital_rotation
        found = from_ffsim(
            dataclasses.replace(operator, final_orbital_rotation=final),
            self.hamiltonian,
            self.encoding,
        )
        text = "CCSD did not converge, so the LUCJ state may be far from the ground state"
        notes = (Note.warning(text, "unconverged"),) * (not solved.converged)
        return dataclasses.replace(found, name=str(self), remarks=found.remarks + notes)


def _counts(hamiltonian: Hamiltonian, user: str) -> tuple[int, int]:
    if (electrons := hamiltonian.electrons) is None or hamiltonian.modes % 2:
        raise InputError(f"{user} needs both spins and a number of electrons: give --electrons")
    spin = electrons % 2 if hamiltonian.spin is None else hamiltonian.spin
    return (electrons + spin) // 2, (electrons - spin) // 2


def _layers(operator: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """J[layer, ↑↑ or ↑↓ or ↓↓], W[layer, spin] and the final rotation [spin]."""
    import ffsim

    if isinstance(operator, ffsim.UCJOpSpinBalanced):
        couplings = operator.diag_coulomb_mats[:, [0, 1, 0]]
    elif isinstance(operator, ffsim.UCJOpSpinless):
        couplings = operator.diag_coulomb_mats[:, None] * np.reshape([1, 0, 1], (3, 1, 1))
    elif isinstance(operator, ffsim.UCJOpSpinUnbalanced):
        couplings = operator.diag_coulomb_mats
    else:
        raise InputError(
            f"cannot make a state from ffsim's {type(operator).__name__}: give a "
            "UCJOpSpinBalanced, UCJOpSpinUnbalanced or UCJOpSpinless, or the state's vector"
        )
    size, final = operator.norb, operator.final_orbital_rotation
    if not len(couplings):
        raise InputError("the UCJ operator has no layer")
    rotations = operator.orbital_rotations.reshape(len(couplings), -1, size, size)
    return (
        couplings,
        np.broadcast_to(rotations, (len(couplings), 2, size, size)),
        np.broadcast_to(np.eye(size) if final is None else final, (2, size, size)),
    )


def _determinants(orbitals: np.ndarray, counts: tuple[int, int]) -> list[Operation]:
    size = orbitals.shape[1]
    up, down = orbitals[0, :, : counts[0]], orbitals[1, ::-1, : counts[1]]
    return [*determinant_network(up), *placed(determinant_network(down), range(size, 2 * size))]


def _rotation(matrix: np.ndarray, line: list[int]) -> Iterator[Operation]:
    import ffsim

    turns, phases = ffsim.linalg.givens_decomposition(matrix)
    for cosine, sine, i, j in turns:
        a, entry = min(line[i], line[j]), np.conj(sine) if line[i] < line[j] else -sine
        angle, phase = float(np.arctan2(abs(sine), cosine)), float(np.angle(entry))
        yield gate("rz", a + 1, angles=(phase,))
        yield gate("givens", a, a + 1, angles=(angle, angle))
        yield gate("rz", a + 1, angles=(-phase,))
    yield from (gate("rz", q, angles=(own,)) for q, own in zip(line, np.angle(phases).tolist()))


def _diagonal(couplings: np.ndarray, lines: np.ndarray) -> list[Operation]:
    """exp(i/2·Σ J·n·n), in layers of gates that share no qubit."""
    whole = np.zeros((lines.size,) * 2)
    up, both, down = couplings
    whole[np.ix_(lines.ravel(), lines.ravel())] = np.block([[up, both], [both.T, down]])
    pairs = sorted(np.argwhere(np.triu(whole, 1)).tolist(), key=lambda p: (p[1] - p[0], p[0] % 2))
    phases = (gate("rz", q, angles=(own / 2,)) for q, own in enumerate(whole.sum(axis=1).tolist()))
    return [*phases, *(gate(ZZ, a, b, angles=(-float(whole[a, b]) / 2,)) for a, b in pairs)]


def _coupled_cluster(hamiltonian: Hamiltonian) -> Any:
    """PySCF's CCSD: in the Hamiltonian's own orbitals, if those are the Hartree-Fock ones."""
    from pyscf import ao2mo, cc, gto, scf

    up, down = _counts(hamiltonian, "the state lucj")
    size, integrals = hamiltonian.modes // 2, spatial_integrals(hamiltonian)
    if integrals is None or not 0 < down <= up < size:
        raise InputError(
            "the state lucj needs real integrals that are the same for both spins, electrons of "
            "each spin with n_α ≥ n_β, and an empty orbital"
        )
    molecule = gto.M(verbose=0)
    molecule.nelectron, molecule.spin, molecule.incore_anyway = up + down, up - down, True
    field = (scf.hf.RHF if up == down else scf.rohf.ROHF)(molecule)
    field.get_hcore, field.get_ovlp = (lambda *_: integrals[0]), (lambda *_: np.eye(size))
    field._eri, field.chkfile = ao2mo.restore(8, integrals[1], size), None
    field.mo_coeff, field.mo_occ = (
        np.eye(size),
        (np.arange(size) < [[up], [down]]).sum(axis=0) * 1.0,
    )
    fock = field.get_fock(dm=field.make_rdm1())
    if np.abs(np.triu(fock, 1)).max() > CANONICAL * hamiltonian.scale:
        field.kernel(field.get_init_guess(key="1e"))
    else:
        field.mo_energy, field.e_tot = np.diagonal(fock), field.energy_tot()
    return cc.CCSD(field).run()
