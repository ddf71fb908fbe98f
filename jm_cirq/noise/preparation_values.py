"""The exact expectations of terms in a state that noisy gates prepare."""

from collections.abc import Collection

import numpy as np

from jm_cirq.circuits.paulis import Pauli, as_words, signs_of
from jm_cirq.devices.native import NativeCircuit, NativeGate
from jm_cirq.devices.tableau import Tableau
from jm_cirq.noise import density
from jm_cirq.noise.known_qubits import with_exact_start
from jm_cirq.noise.program import Event, Program
from jm_cirq.noise.propagation import Propagation
from jm_cirq.noise.transfer import Channel

# The qubits that channels act on, in increasing order: one for a qubit, and two for a coupler.
Place = tuple[int, ...]


def place_of(channel: Channel) -> Place:
    """The qubit or coupler to which a channel's noise is counted."""
    return tuple(sorted(channel.qubits[:2]))


class PreparedValues:
    """By the density matrix up to 12 qubits. Beyond, by propagation, which twirls the noise.

    Attributes:
        places: Where there is noise.
        twirled: Whether a twirl stands in for noise that is not Pauli noise.
    """

    def __init__(self, circuit: NativeCircuit, events: list[Event], strings: list[Pauli]) -> None:
        self.size, self.twirled = circuit.size, False
        # Padding and ancillas, the qubits beyond the preparation's, are in |0⟩.
        own = (1 << self.size) - 1
        self.factors = np.array([x <= own for x, _, _ in strings], float)
        self.strings = [(x & own, z & own, phase) for x, z, phase in strings]
        self.events, self.propagation = events, None
        if self.size > density.MAX_QUBITS:
            events = with_exact_start(events, self.size)
            self.program = Program.of(events, self.size, circuit.gate)
            tableau = Tableau.after(circuit.steps(), self.size)
            self.strings = [tableau.at_start(string) for string in self.strings]
            words = as_words(self.strings, self.size)
            self.propagation = Propagation(self.program, words, words[:0], forward=False)
            self.twirled = self.program.twirled
        self.places = sorted({place_of(event) for event in events if isinstance(event, Channel)})

    def __call__(self, places: Collection[Place]) -> np.ndarray:
        """The strings' values under the noise at these places alone."""
        places = set(places)
        if self.propagation is not None:
            noisy = [k for k, s in enumerate(self.program.sites) if place_of(s.channel) in places]
            table = self.program.eigenvalue_table(noisy)
            return self.factors * signs_of(self.strings) * self.propagation.on_vacuum(table)
        events = [e for e in self.events if isinstance(e, NativeGate) or place_of(e) in places]
        vector, active = density.from_vacuum(density.fused(events), self.size)
        digits = density.pauli_digits(self.strings, active)
        return self.factors * signs_of(self.strings) * vector[digits @ 4 ** np.arange(self.size)]
