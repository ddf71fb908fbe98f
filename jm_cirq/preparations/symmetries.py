"""Which of the stated parity, electrons and spin a state really has."""

import contextlib

import numpy as np

from jm_cirq.common.errors import InputError, TooLarge
from jm_cirq.common.notes import Note
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.metadata import COMPLEX, REAL, Symmetries
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.sectors import Sector
from jm_cirq.fermions.spin import spin_squared, stated_square
from jm_cirq.fermions.states import GaussianState, energy, occupations
from jm_cirq.preparations.charges import symmetries_within
from jm_cirq.preparations.conserved import conserved_charges
from jm_cirq.preparations.preparation import Preparation

# An excess of ⟨S²⟩ at which a quarter of a singlet has become a triplet.
SPIN_CONTAMINATION = 0.5


def stated_symmetries(stated: Hamiltonian | Sector) -> Symmetries:
    """The parity, electrons and spin that a Hamiltonian or sector states, without any check."""
    if isinstance(stated, Sector):
        return Symmetries(stated.parity, stated.electrons, stated.spin)
    parity = None if stated.electrons is None else stated.electrons % 2
    return Symmetries(parity, stated.electrons, stated.spin)


def checked_symmetries(preparation: Preparation, hamiltonian: Hamiltonian) -> Symmetries:
    """Mitigation may rely on these, so a claim that the state does not bear out is withheld."""
    if preparation.sector is not None:
        return stated_symmetries(preparation.sector)
    return symmetries_within(
        preparation.state, stated_symmetries(hamiltonian), preparation.encoding
    )


def inferred_symmetries(
    known: Symmetries, gates: NativeCircuit, encoding: Encoding
) -> tuple[Symmetries, tuple[Note, ...]]:
    """For a Hamiltonian that states no electrons: with what the gates fix, and a note of that."""
    found = conserved_charges(gates, encoding)
    if found.parity is None:
        return known, ()
    count = found.electrons
    facts = [f"an {('even', 'odd')[found.parity]} number of" if count is None else str(count)]
    facts += ["electrons", *[f"and n_α − n_β = {found.spin}"] * (found.spin is not None)]
    text = (
        f"the Hamiltonian states no electrons, but the circuit's gates fix {' '.join(facts)}, "
        "which mitigation may rely on"
    )
    spin = known.spin if found.spin is None else found.spin
    return Symmetries(found.parity, count, spin), (Note(text, "inferred"),)


def outside_sector_note(preparation: Preparation, hamiltonian: Hamiltonian) -> tuple[Note, ...]:
    """A wrong qubit, order or encoding most often shows as the wrong electrons or spin."""
    encoding, found = preparation.encoding, checked_symmetries(preparation, hamiltonian)
    electrons: float | None = found.electrons
    spin: float | None = found.spin
    if electrons is None or spin is None:
        filled = occupations(preparation.state)[: encoding.modes]
        electrons, spin = filled.sum(), round(filled @ (1 - 2 * encoding.spins), 9) + 0.0
    faults = []
    if hamiltonian.electrons not in (None, found.electrons):
        faults.append(f"{electrons:.4g} electrons on average, not just {hamiltonian.electrons}")
    if hamiltonian.spin not in (None, found.spin):
        faults.append(f"n_α − n_β = {spin:.4g} on average, not just {hamiltonian.spin}")
    if hamiltonian.multiplicity and not faults and not preparation.is_solved_later:
        square = energy(
            encoding.ordered_hamiltonian(spin_squared(encoding.modes)), preparation.state
        )
        if square > stated_square(hamiltonian) + SPIN_CONTAMINATION:
            faults.append(f"⟨S²⟩ = {square:.3g}, not {stated_square(hamiltonian):g}")
    if not faults:
        return ()
    text = (
        f"the state lies outside the Hamiltonian's stated sector: it has {' and '.join(faults)}. "
        "Check its order of qubits, its order of spins and its encoding"
    )
    if not {"electrons", "spin"} & set(hamiltonian.reading):
        text += ". If that is meant, say so with --electrons and --spin"
    return (Note.warning(text, "outside-sector"),)


def free_kind(preparation: Preparation) -> str | None:
    """Free-fermion gates give their state in polynomial time, so this is known on hardware too."""
    state = preparation.free_state if preparation.has_gates else None
    if not (isinstance(state, GaussianState) and state.is_pure):
        return None
    imaginary = (state.covariance[k::2, k::2] for k in (0, 1))
    return REAL if all(np.allclose(part, 0, atol=1e-9) for part in imaginary) else COMPLEX


def require_stated_sector(preparation: Preparation, hamiltonian: Hamiltonian) -> None:
    """A circuit that is too large to simulate is taken on trust, which its record notes."""
    with contextlib.suppress(TooLarge):
        found = checked_symmetries(preparation, hamiltonian)
        if (found.electrons, found.spin) != (hamiltonian.electrons, hamiltonian.spin):
            raise InputError(
                "a fixed sector needs a state with the Hamiltonian's electrons and spin"
            )
