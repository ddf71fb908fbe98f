"""The state that an experiment measures, in the forms that users give it."""

import contextlib
import os
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.common.errors import InputError, TooLarge
from jm_cirq.devices.names import as_element
from jm_cirq.fermions.determinants import best_determinant
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.ground import ground_state
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.monomials import diagonal_terms
from jm_cirq.fermions.sectors import Sector, candidate_sectors
from jm_cirq.fermions.states import GaussianState, State, VectorState
from jm_cirq.inputs.states import read_state
from jm_cirq.schemes.grid import Grid

if TYPE_CHECKING:
    import cirq

    from jm_cirq.circuits.preparation import UserCircuit

GROUND, HARTREE_FOCK = "ground", "hartree-fock"


class Source:
    """Checks a state at once, but computes it only when it is needed.

    Vectors and circuits are what the qubits hold, in the given encoding and spin order. A
    `GaussianState` is over the modes in that spin order.
    """

    def __init__(
        self,
        given: Any,
        hamiltonian: Hamiltonian,
        encoding: Encoding,
        qubit_order: Sequence["cirq.Qid"] | str | None = None,
        grid: Grid | None = None,
    ) -> None:
        self.hamiltonian, self.encoding = hamiltonian, encoding
        self.name = given if isinstance(given, str) and given in (GROUND, HARTREE_FOCK) else "given"
        self.circuit: UserCircuit | None = None
        self._given: State | None = None
        self.sector: Sector | None = None
        if self.name != "given":
            return
        if isinstance(given, str | os.PathLike):
            given = read_state(given)
        if isinstance(given, np.ndarray | list | tuple):
            given = _as_vector(given)
        if isinstance(given, VectorState | GaussianState):
            if given.modes != hamiltonian.modes:
                raise InputError(
                    f"the state has the wrong size: {given.modes} modes, "
                    f"but the Hamiltonian has {hamiltonian.modes}"
                )
            self._given = given
            return
        import cirq

        from jm_cirq.circuits.preparation import user_circuit

        if not isinstance(given, cirq.AbstractCircuit):
            raise InputError(f"cannot make a state from a {type(given).__name__}")
        if isinstance(qubit_order, str):
            qubit_order = [cirq.GridQubit(*as_element(name)[0]) for name in qubit_order.split(",")]
        self.circuit = user_circuit(given, hamiltonian.modes, qubit_order, grid)

    @property
    def is_bare_vector(self) -> bool:
        """Whether the state is known only by its amplitudes."""
        return self.name == GROUND or isinstance(self._given, VectorState)

    @cached_property
    def state(self) -> State:
        """In the Jordan-Wigner encoding, with the modes in the order of the qubits."""
        if self.name == GROUND:
            ground, self.sector = ground_state(self.hamiltonian)
            return self.encoding.ordered_state(ground)
        if self.name == HARTREE_FOCK:
            filled = best_determinant(self.hamiltonian)
            count, spin = int(filled.sum()), int(filled[0::2].sum() - filled[1::2].sum())
            self.sector = Sector(len(filled), count % 2, count, spin)
            return self.encoding.ordered_state(GaussianState.from_occupations(filled))
        bits = self.circuit.occupations() if self.circuit else None
        if bits is not None:
            for control, target in self.encoding.network:
                bits[target] ^= bits[control]
            return GaussianState.from_occupations(bits)
        given = self.circuit.state() if self.circuit else self._given
        assert given is not None
        return self.encoding.decoded(given) if isinstance(given, VectorState) else given

    def notes(self) -> tuple[str, ...]:
        """Says which sector was used wherever there was a choice."""
        if self.circuit:
            return self.circuit.notes()
        if self.sector is None or len(candidate_sectors(self.hamiltonian)) == 1:
            return ()
        if self.hamiltonian.electrons is None:
            return (
                f"the particle number is not stated, so the lowest sector was used: {self.sector}. "
                "Choose another with --electrons and --spin",
            )
        return (f"the spin is not stated, so the lowest sector was used: {self.sector}",)

    def checked_sector(self) -> dict[str, int | None]:
        """Which of the stated parity, electrons and spin the state really has; None for the rest.

        Mitigation may rely on these, so a claim that the state does not bear out is withheld.
        """
        state, stated = self.state, self.sector or self.hamiltonian
        modes, electrons = state.modes, stated.electrons
        parity = self.sector.parity if self.sector else None if electrons is None else electrons % 2
        claims = {"parity": parity, "electrons": electrons, "spin": stated.spin}
        if self.sector:
            return claims
        means = state.expectations(diagonal_terms(modes))
        square = np.eye(modes)
        square[np.triu_indices(modes, 1)] = 2 * means[modes:]
        spins = np.where(np.argsort(self.encoding.positions) % 2, -1, 1)
        for name, charges in (("electrons", np.ones(modes)), ("spin", spins)):
            if (value := claims[name]) is not None:
                total = 2 * value - charges.sum()
                if (
                    charges @ square @ charges - 2 * total * charges @ means[:modes] + total**2
                    > 1e-4
                ):
                    claims[name] = None
        whole = state.expectations(np.arange(2 * modes, dtype=np.int32)[None])[0]
        if parity is not None and abs(whole - (-1) ** (modes - parity)) > 1e-4:
            claims["parity"] = None
        return claims

    def require_stated_sector(self) -> None:
        if self.name != "given":
            return
        with contextlib.suppress(TooLarge):
            found = self.checked_sector()
            if (found["electrons"], found["spin"]) != (
                self.hamiltonian.electrons,
                self.hamiltonian.spin,
            ):
                raise InputError(
                    "a fixed sector needs a state with the Hamiltonian's electrons and spin"
                )

    def preparation(self, qubits: Sequence["cirq.Qid"]) -> "cirq.Circuit":
        from jm_cirq.circuits.preparation import preparation_circuit

        if self.circuit:
            return self.circuit.on(qubits)
        return preparation_circuit(self.state, self.encoding, qubits)


def _as_vector(given: Any) -> VectorState:
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError("a state vector must be a one-dimensional array of numbers") from error
    if array.ndim == 0 or array.size != max(array.shape):
        raise InputError(
            f"a state vector must be one-dimensional, not of shape {array.shape}. "
            "Give a covariance matrix as jm_cirq.GaussianState(matrix)"
        )
    return VectorState(array.ravel())
