"""A fitted circuit, and its file."""

from dataclasses import dataclass

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.files import Json, PathLike, load_archive, save_archive

FORMAT, FORMAT_VERSION = "compact", 1


@dataclass(frozen=True, eq=False)
class CompactCircuit:
    """A short, real circuit on the snake of Grid(2, n), followed by a virtual orbital rotation.

    Spin up lies on row 0 and spin down on row 1. The qubits' state is a Jordan-Wigner state in
    the order of the qubits.

    Attributes:
        operations: The gates, from |0…0⟩. Those on two qubits act on neighbours.
        order: The qubit of each of the circuit's interleaved spin orbitals.
        orbitals: The real orthogonal matrix with b†_k = Σ_p orbitals[p,k]·a†_p, where a are the
            Hamiltonian's spin orbitals and b the circuit's. It never mixes spins.
        energy: That of the prepared state.
        ground_energy: The lowest in the sector.
        electrons: The state's particle number.
        spin: Its n_α − n_β.
        two_qubit_gates: The number of native CZs.
    """

    operations: tuple[Operation, ...]
    order: tuple[int, ...]
    orbitals: np.ndarray
    energy: float
    ground_energy: float
    electrons: int
    spin: int
    two_qubit_gates: int

    def save(self, path: PathLike) -> None:
        save_archive(path, FORMAT, FORMAT_VERSION, vars(self))

    @classmethod
    def load(cls, path: PathLike) -> "CompactCircuit":
        def build(data: Json) -> "CompactCircuit":
            del data["format"], data["version"]
            data["operations"] = tuple(
                Operation(name, tuple(qubits), source, tuple(angles))
                for name, qubits, source, angles in data["operations"]
            )
            data["order"] = tuple(data["order"])
            return cls(**data)

        return load_archive(path, FORMAT, FORMAT_VERSION, build)
