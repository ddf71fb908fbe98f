"""The states that can be asked for by name."""

import re
from dataclasses import dataclass
from typing import ClassVar

from jm_cirq.common.errors import InputError
from jm_cirq.common.plugins import Plugin
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.preparations import named
from jm_cirq.preparations.preparation import (
    COMPACT,
    GROUND,
    HARTREE_FOCK,
    MEAN_FIELD,
    Ground,
    Preparation,
)


@dataclass(frozen=True, eq=False)
class NamedState(Plugin):
    """Checks its `details`, the text after "name:", at once, and finds the state only when asked.

    Attributes:
        seed: Of any search.
        reorder: Whether the modes may be put in another order, to save gates.
        yields_to_file: Whether a file of that name is read instead, as it was before the name.
    """

    registered: ClassVar[dict[str, type["NamedState"]]] = {}
    takes_details: ClassVar[bool] = False
    yields_to_file: ClassVar[bool] = True

    hamiltonian: Hamiltonian
    encoding: Encoding
    details: str | None
    seed: int
    reorder: bool

    def find(self) -> Preparation:
        raise NotImplementedError


class GroundState(NamedState):
    name, yields_to_file = GROUND, False

    def find(self) -> Preparation:
        return Ground(encoding=self.encoding, hamiltonian=self.hamiltonian)


class HartreeFockState(NamedState):
    name, yields_to_file = HARTREE_FOCK, False

    def find(self) -> Preparation:
        return named.hartree_fock(self.hamiltonian, self.encoding)


class MeanFieldState(NamedState):
    name = MEAN_FIELD

    def find(self) -> Preparation:
        return named.self_consistent(self.hamiltonian, self.encoding, self.reorder)


@dataclass(frozen=True, eq=False)
class CompactState(NamedState):
    name, takes_details = COMPACT, True

    def __post_init__(self) -> None:
        from jm_cirq.preparations.compact import require_compact

        if self.details is not None and not re.fullmatch("[0-9]{1,6}", self.details):
            text = f"{self.name}:{self.details}"
            raise InputError(f"{text!r} needs a whole number of two-qubit gates, as in compact:20")
        require_compact(self.hamiltonian)

    def find(self) -> Preparation:
        most_gates = None if self.details is None else int(self.details)
        return named.compact(self.hamiltonian, self.encoding, most_gates, self.seed)
