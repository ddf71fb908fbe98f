"""A frame: a rotation of the orbitals before the mask, and the fragment that is read after it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import Json
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.gates import Gate, gates_matrix, on_modes
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.networks import line_network, swap_network
from jm_cirq.schemes.setting import Setting, Stage


@dataclass(frozen=True, eq=False)
class OrbitalFrame:
    """An orbital rotation before the mask, and the part of the operator that is diagonal after it.

    That part, its fragment, is Σ c_k·q_k + Σ_{k<l} Z[k,l]·q_k·q_l, with q = ±1 for qubit k's bit.

    Attributes:
        rotation: Gates on consecutive modes, which turn both types of Majorana alike.
        rails: Each mode's label, most often its spin. The gates first sort the modes by it, then
            mix only equal ones.
        fields: c.
        couplings: Z, which is symmetric.
    """

    rotation: Setting
    rails: np.ndarray
    fields: np.ndarray
    couplings: np.ndarray

    def __post_init__(self) -> None:
        modes = self.rotation.modes
        shapes = [np.shape(part) for part in (self.rails, self.fields, self.couplings)]
        if shapes != [(modes,), (modes,), (modes, modes)]:
            raise InputError(f"a frame's fragment does not fit its {modes} modes")

    @classmethod
    def of(
        cls, rails: np.ndarray, orbitals: np.ndarray, fields: np.ndarray, couplings: np.ndarray
    ) -> "OrbitalFrame":
        """Column k of `orbitals` lies on mode k's rail. Columns may be swapped, to save gates."""
        line, grid = _sorted_by(rails), Grid(1, len(rails))
        gates, sources = swap_network(np.argsort(line), np.argsort(line)), line.copy()
        for rail in np.unique(rails):
            places = np.flatnonzero(rails[line] == rail)
            own, order = _fewest_gates(orbitals[np.ix_(line[places], line[places])])
            sources[places] = line[places][order]
            gates += on_modes(own, places)
        # Each swap negates one of its modes, which a Z gate before it undoes.
        made, wanted = gates_matrix(gates, len(rails)), np.kron(orbitals[:, sources], np.eye(2))
        negated = np.flatnonzero(np.einsum("ij,ij->i", made, wanted) < 0)
        rotation = Setting(grid, (Stage("line", tuple(gates)),), tuple(negated.tolist()))
        return cls(rotation, rails, fields[sources], couplings[np.ix_(sources, sources)])

    @property
    def orbitals(self) -> np.ndarray:
        """Qubit k ends up holding b†_k = Σ_p orbitals[p,k]·a†_p."""
        return self.rotation.matrix[0::2, 0::2]

    @property
    def destinations(self) -> np.ndarray:
        """Where the sorting puts each mode."""
        return np.argsort(_sorted_by(self.rails))

    @cached_property
    def fragment(self) -> Hamiltonian:
        """On the qubits after the rotation."""
        modes = len(self.fields)
        values = np.append(self.fields, self.couplings[np.triu_indices(modes, 1)])
        return Hamiltonian(modes, monomials.diagonal_terms(modes)[values != 0], values[values != 0])

    def to_data(self) -> Json:
        arrays = {name: getattr(self, name) for name in ("rails", "fields", "couplings")}
        return arrays | {"rotation": self.rotation.to_data()}

    @classmethod
    def from_data(cls, data: Json) -> "OrbitalFrame":
        return cls(
            Setting.from_data(data["rotation"]), data["rails"], data["fields"], data["couplings"]
        )


def _sorted_by(rails: np.ndarray) -> np.ndarray:
    return np.argsort(rails != rails[0], kind="stable")


def _fewest_gates(orbitals: np.ndarray) -> tuple[list[Gate], np.ndarray]:
    """For the columns in their own order, or else each nearest to its largest entry."""
    nearest = scipy.optimize.linear_sum_assignment(-(orbitals**2))[1]
    options = (
        (line_network(np.kron(orbitals[:, order], np.eye(2))), order)
        for order in (np.arange(len(orbitals)), nearest)
    )
    return min(options, key=lambda option: len(option[0]))
