"""How a source is to be read."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from jm_cirq.common.errors import InputError, require_choice, require_count
from jm_cirq.common.files import Json
from jm_cirq.fermions.encodings import ENCODINGS, SPIN_ORDERS
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.inputs.paulis.labels import LABEL_ORDERS

GEOMETRY = ("basis", "charge", "unit", "frame", "orbitals")
_ONLY_FOR = {
    **dict.fromkeys(GEOMETRY, "a geometry"),
    "operator_encoding": "a qubit operator",
    "operator_spin_order": "an operator on modes or qubits",
    "label_order": "Pauli labels",
    "dataset": "an HDF5 file of operators",
}
ORBITALS = ("hartree-fock", "core", "atomic")
FERMIONS = ("operator_spin_order",)
QUBITS = ("operator_encoding", *FERMIONS)
LABELS = (*QUBITS, "label_order")


@dataclass(frozen=True)
class Reading:
    """The options of `load_hamiltonian`."""

    electrons: int | None = None
    spin: int | None = None
    multiplicity: int | None = None
    modes: int | None = None
    active: tuple[int, int] | None = None
    basis: str | None = None
    charge: int | None = None
    unit: str | None = None
    frame: int | None = None
    operator_encoding: str | None = None
    operator_spin_order: str | None = None
    label_order: str | None = None
    dataset: str | None = None
    orbitals: str | None = None

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("encoding of the operator", self.operator_encoding, ENCODINGS),
            ("spin order of the operator", self.operator_spin_order, SPIN_ORDERS),
            ("order of labels", self.label_order, LABEL_ORDERS),
            ("kind of orbitals", self.orbitals, ORBITALS),
        ):
            if value is not None:
                require_choice(what, value, choices)
        if self.modes is not None:
            require_modes(self.modes)
        if self.active is not None:
            if not isinstance(self.active, list | tuple) or len(self.active) != 2:
                raise InputError("an active space is a pair: its electrons and its orbitals")
            for count in self.active:
                require_count("each number of the active space", count)
        if self.multiplicity is not None:
            require_count("the multiplicity", self.multiplicity)
            if self.spin is not None and abs(self.spin) != self.multiplicity - 1:
                raise InputError(
                    f"the multiplicity {self.multiplicity} has the spin {self.multiplicity - 1}, "
                    f"not {self.spin}"
                )

    @property
    def wanted_spin(self) -> int | None:
        return self.multiplicity - 1 if self.spin is None and self.multiplicity else self.spin

    @property
    def stated(self) -> Json:
        """The options that were given, as plain data."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {name: np.asarray(value).tolist() for name, value in given.items()}

    def require_only(self, suited: Collection[str]) -> None:
        """Refuses options that this kind of source would ignore."""
        for name, kind in _ONLY_FOR.items():
            if name not in suited and getattr(self, name) is not None:
                raise InputError(f"{name} applies only to {kind}, and this Hamiltonian is none")


class Shared(Reading):
    """For a Hamiltonian with observables, to which an operator's conventions may apply instead."""

    def require_only(self, suited: Collection[str]) -> None:
        super().require_only((*suited, *LABELS))


class Inherited(Reading):
    """A Hamiltonian's options, of which an observable takes those that suit it."""

    def require_only(self, suited: Collection[str]) -> None:
        pass
