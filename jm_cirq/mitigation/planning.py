"""What a technique sees and may change when a run is planned."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.variant import MEMBER, STATE, VACUUM, Variant, Weights
from jm_cirq.common.errors import InputError
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.families import played_alike, skeleton
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.estimation.record import Record
from jm_cirq.mitigation.symmetry_checks import SELECTION

if TYPE_CHECKING:
    import cirq

# The errors that a two-qubit gate brings with it, idling included, where no calibration says.
# Checked on Willow's calibration.
TYPICAL_GATE_FAULTS = 0.006


@dataclass
class Planning:
    """A run that is being planned, as `Technique.plan` is handed it. No shot has been taken yet.

    Every circuit is a preparation, a random layer of Paulis (the mask), one of the scheme's
    measuring circuits (a setting) and a measurement. A `Variant` names one. At first `shots` holds
    the user's state in each setting, and each technique in turn adds what it needs. This runs
    every setting again with the preparation folded three times, on half as many shots:

        for k in planning.settings:
            folded = Variant(setting=k, preparation_fold=3)
            planning.shots[folded] = planning.shots[Variant.data(k)] / 2

    A technique may change `shots`, `known` and `covariances`, and call `add_preparation` and
    `add_family`. The rest is for reading. Each point of a sweep has a `Planning` of its own.

    Attributes:
        record: The Hamiltonian, the scheme and the state's symmetries. It has no jobs, and neither
            the state nor the simulated noise.
        shots: Each circuit's shots, relative to the others'; they need not add up to 1. Give a
            circuit the size of the weight that its result has in the estimate, times its setting's
            share. Noisier circuits are given more afterwards.
        techniques: The names of all the run's techniques, in running order.
        provided: The words in their `provides`, such as "selection".
        compiler: Makes the native gates of any `Variant`.
        compile_preparation: Turns a Cirq circuit into native gates, for `add_preparation`.
        gate_faults: The expected Pauli errors for each two-qubit gate, with the pulses and idling
            around it: by the device's calibration, or else typical ones.
        readout_flips: The expected share of bits that are read wrongly, likewise.
        preparations: The native gates of those that techniques have added, by name.
        known: What a technique will need in analysis: JSON data and arrays, under its name. It is
            saved with the run, and comes back as `record.known`.
        covariances: For an added preparation that makes a free-fermion state, under its name: the
            state's Majorana covariance matrix. It is optional, and only lowers the variance.
    """

    record: Record
    shots: Weights
    techniques: tuple[str, ...]
    provided: frozenset[str]
    compiler: Compiler
    compile_preparation: Callable[["cirq.AbstractCircuit"], NativeCircuit] | None
    gate_faults: float
    readout_flips: float
    preparations: dict[str, NativeCircuit] = field(default_factory=dict)
    known: dict[str, object] = field(default_factory=dict)
    covariances: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def settings(self) -> range:
        """The numbers of the scheme's settings, for `Variant.setting`."""
        return range(len(self.record.scheme.settings))

    @property
    def counts_electrons(self) -> bool:
        """Whether the shots of settings without gates will be selected by their electrons."""
        return SELECTION in self.provided and self.record.sector.electrons is not None

    @property
    def preparation(self) -> NativeCircuit:
        """The state's own native gates: none if it has no known circuit."""
        return self.compiler.preparation(Variant())

    def add_preparation(self, name: str, circuit: "cirq.AbstractCircuit | NativeCircuit") -> None:
        """Lets circuits start from another state, as `Variant(preparation=name)`.

        It runs only once such a variant has a share in `shots`.

        Args:
            name: Any but "state", "vacuum" and those added before.
            circuit: Gates that act on |0…0⟩, where `LineQubit(j)` is the qubit of measured bit j.
                A Cirq circuit is routed and compiled as the user's is. Native gates run unchanged.

        Raises:
            InputError: If the name is taken.
        """
        self._require_free(name)
        if not isinstance(circuit, NativeCircuit):
            assert self.compile_preparation is not None
            circuit = self.compile_preparation(circuit)
        self.preparations[name] = circuit

    def add_family(self, name: str, circuits: Sequence[NativeCircuit]) -> None:
        """Adds preparations that differ only in their one-qubit gates, and so can share jobs.

        Give shares to `Variant(preparation=name).member(k)`. Members that are otherwise the same
        variant become points of one sweep, and cost the masks and jobs of one circuit. A member may
        go without masks where there are few.

        Args:
            name: As for `add_preparation`.
            circuits: Their native gates. Where the state's differ only in angles too, the members
                are played with the state's pulses.

        Raises:
            InputError: If the name is taken, or the circuits differ in more.
        """
        self._require_free(name)
        if len(shapes := set(map(skeleton, circuits))) != 1:
            raise InputError("the circuits of a family may differ only in their one-qubit gates")
        model = [self.preparation] * (skeleton(self.preparation) in shapes)
        for number, circuit in enumerate(played_alike([*circuits, *model])[: len(circuits)]):
            self.preparations[Variant(preparation=name).member(number).preparation] = circuit

    def _require_free(self, name: str) -> None:
        if name in (STATE, VACUUM, *(own.partition(MEMBER)[0] for own in self.preparations)):
            raise InputError(f"there is a preparation named {name!r} already")
        if MEMBER in name:
            raise InputError(f"the name {name!r} is that of a family's member: choose another")
