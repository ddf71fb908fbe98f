"""How modes are stored in qubits: Jordan-Wigner, parity or Bravyi-Kitaev, in either spin order."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError, require_choice
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.orbitals import in_orbitals, reached_terms, transformed
from jm_cirq.fermions.states import GaussianState, State, VectorState

ENCODINGS = ("jordan-wigner", "parity", "bravyi-kitaev")
SPIN_ORDERS = ("interleaved", "blocked")


@dataclass(frozen=True, eq=False)
class Encoding:
    """How the qubits of a prepared state hold its spin orbitals.

    Schemes act on modes in the order of the qubits, after `network` has left occupation j in qubit
    j. Hamiltonians are given with interleaved spins, and `ordered_*` renames their modes.

    Attributes:
        modes: The number of spin orbitals.
        name: "jordan-wigner", "parity" or "bravyi-kitaev".
        spin_order: "interleaved" (up, down, up, …) or "blocked" (all up spins first).
        order: The qubit of each interleaved spin orbital, in place of `spin_order`'s.
        orbitals: A virtual rotation, which keeps the spins apart: the qubits hold the modes b†_k =
            Σ_p orbitals[p,k]·a†_p. It costs no gate, as the observables are rotated.
    """

    modes: int
    name: str = "jordan-wigner"
    spin_order: str = "interleaved"
    order: Sequence[int] | None = None
    orbitals: np.ndarray | None = None

    def __post_init__(self) -> None:
        require_choice("encoding", self.name, ENCODINGS)
        require_choice("spin order", self.spin_order, SPIN_ORDERS)
        if self.spin_order == "blocked" and self.modes % 2:
            raise InputError(f"the blocked order needs an even number of modes, not {self.modes}")
        if self.order is not None and sorted(self.order) != list(range(self.modes)):
            raise InputError(f"the order of the modes must list each of the {self.modes} once")
        if self.orbitals is not None and self.orbitals.shape != (self.modes, self.modes):
            raise InputError(f"the orbitals must be a {self.modes} × {self.modes} matrix")

    @property
    def network(self) -> list[tuple[int, int]]:
        """CNOTs (control, target). A qubit holds its occupation plus its children in a tree."""
        if self.name == "jordan-wigner":
            return []
        parents = [j + 1 if self.name == "parity" else j | (j + 1) for j in range(self.modes)]
        return [(j, parents[j]) for j in reversed(range(self.modes)) if parents[j] < self.modes]

    @property
    def positions(self) -> np.ndarray:
        """The qubit of each interleaved spin orbital."""
        if self.order is not None:
            return np.array(self.order)
        index = np.arange(self.modes)
        blocked = self.spin_order == "blocked"
        return index // 2 + index % 2 * (self.modes // 2) if blocked else index

    def is_same(self, other: "Encoding") -> bool:
        """Whether the same qubits hold the same orbitals in the same way."""
        own, others = (np.eye(e.modes) if e.orbitals is None else e.orbitals for e in (self, other))
        is_alike = self.name == other.name and np.array_equal(self.positions, other.positions)
        return is_alike and np.allclose(own, others)

    @property
    def spins(self) -> np.ndarray:
        """0 where a qubit holds an up spin, and 1 for a down spin."""
        return np.argsort(self.positions) % 2

    @property
    def is_reordered(self) -> bool:
        return bool((self.positions != np.arange(self.modes)).any())

    def rotated(self, operator: Hamiltonian) -> Hamiltonian:
        """An operator in the state's own orbitals, still interleaved."""
        return operator if self.orbitals is None else in_orbitals(operator, self.orbitals)

    def reading(self, terms: np.ndarray) -> tuple[np.ndarray, Callable[..., np.ndarray]]:
        """The terms to measure for those given, and the map from their values back.

        With `squared=True` that map takes independent variances.
        """
        orbitals = self.orbitals
        own = terms if orbitals is None else reached_terms(terms, orbitals)
        measured, signs = self.ordered_terms(own)

        def back(values: np.ndarray, *, squared: bool = False) -> np.ndarray:
            values = values if squared else values * signs
            if orbitals is None:
                return values
            return transformed(own, values, orbitals.conj().T, terms, squared=squared)

        return measured, back

    def ordered_terms(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The renamed terms, and the signs from sorting them again."""
        return monomials.ordered(np.append(self._majoranas, np.int32(-1))[terms])

    def ordered_hamiltonian(self, hamiltonian: Hamiltonian) -> Hamiltonian:
        """An operator as it is measured: in the state's orbitals, in the order of the qubits."""
        hamiltonian = self.rotated(hamiltonian)
        if not self.is_reordered:
            return hamiltonian
        terms, signs = self.ordered_terms(hamiltonian.terms)
        values = hamiltonian.coefficients * signs
        return dataclasses.replace(
            hamiltonian,
            modes=self.modes,
            terms=terms,
            coefficients=values,
            spin=None,
            multiplicity=None,
        )

    def ordered_state(self, state: State) -> State:
        if not self.is_reordered:
            return state
        if isinstance(state, GaussianState):
            order = np.argsort(self._majoranas)
            return GaussianState(state.covariance[np.ix_(order, order)])
        numbers = np.arange(2**self.modes)
        moved, swaps = np.zeros_like(numbers), np.zeros_like(numbers)
        for mode, position in enumerate(self.positions):
            filled, place = numbers >> (self.modes - 1 - mode) & 1, self.modes - 1 - position
            swaps += filled * np.bitwise_count(moved & ((1 << place) - 1))
            moved |= filled << place
        return VectorState((state.vectors * (1 - 2 * (swaps % 2)))[:, np.argsort(moved)])

    def decoded(self, state: VectorState) -> VectorState:
        """The Jordan-Wigner state that `network` makes of a prepared one."""
        if not self.network:
            return state
        return VectorState(state.vectors[:, np.argsort(self.decoded_numbers(self.modes))])

    def encoded_bits(self, filled: np.ndarray) -> np.ndarray:
        """What the qubits hold for a Fock state."""
        bits = filled.copy()
        for control, target in reversed(self.network):
            bits[target] ^= bits[control]
        return bits

    def decoded_numbers(self, qubits: int) -> np.ndarray:
        """The basis state that `network` makes of each, on `modes` or more qubits."""
        numbers, top = np.arange(2**qubits), qubits - 1
        for control, target in self.network:
            numbers ^= (numbers >> (top - control) & 1) << (top - target)
        return numbers

    def negated_majoranas(self, masks: np.ndarray) -> np.ndarray:
        """Whether [Majorana, mask] anticommute. A mask is a row of bits x_0, z_0, x_1, …"""
        x, z = masks[:, 0::2].T.copy(), masks[:, 1::2].T.copy()
        for control, target in self.network:
            x[target] ^= x[control]
            z[control] ^= z[target]
        negated = np.empty((masks.shape[1], len(masks)), np.uint8)
        string = np.zeros(len(masks), np.uint8)
        for mode in range(len(x)):
            negated[2 * mode] = string ^ z[mode]
            string ^= x[mode]
            negated[2 * mode + 1] = string ^ z[mode]
        return negated

    @property
    def _majoranas(self) -> np.ndarray:
        return (2 * self.positions[:, None] + [0, 1]).ravel().astype(np.int32)
