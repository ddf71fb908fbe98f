"""Every circuit of a run, in logical or native gates."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.logical import setting_operations
from jm_cirq.circuits.operations import FRAME, PREPARATION, Operation
from jm_cirq.circuits.variant import VACUUM, Variant
from jm_cirq.common.files import Json
from jm_cirq.devices.balancing import balanced
from jm_cirq.devices.dressing import dressed
from jm_cirq.devices.families import as_one
from jm_cirq.devices.folding import folded
from jm_cirq.devices.native import NativeCircuit, compile_native
from jm_cirq.devices.stored_gates import circuit_from_data, circuit_to_data
from jm_cirq.devices.twirling import (
    FRAME_PART,
    PREPARATION_PART,
    SETTING_PART,
    twirl_symbols,
    twirl_values,
)
from jm_cirq.estimation.metadata import Wiring
from jm_cirq.estimation.record import Record
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.shadows import SWAP, sorting_network

if TYPE_CHECKING:
    import cirq

# Shadows switch swaps on and off in one fixed circuit. It is compiled with placeholder angles,
# which are no Cliffords and which number the switches.
_FIRST_PLACEHOLDER, _PLACEHOLDER_STEP = 0.5, 1e-7


def switch_numbers(angles: np.ndarray) -> np.ndarray:
    """Which swap of the shadows' template each placeholder angle stands for."""
    return np.round((np.abs(angles) - _FIRST_PLACEHOLDER) / _PLACEHOLDER_STEP).astype(int)


@dataclass(frozen=True, eq=False)
class Compiler:
    """Makes any `Variant`: its preparation and frame, the mask, its setting and the measurement.

    Attributes:
        gate: The native two-qubit gate.
        positions: The row and column of each qubit.
        preparations: Their native gates, by point and name. One that is not there has no gates.
    """

    scheme: Scheme
    layout: Layout
    encoding: Encoding
    gate: str
    positions: Sequence[Sequence[int]]
    preparations: Mapping[tuple[int, str], NativeCircuit] = field(default_factory=dict)
    # Copies that differ only in their positions or preparations share the compiled settings.
    _compiled: dict[Variant, NativeCircuit] = field(default_factory=dict, repr=False)
    _settings: dict[int, NativeCircuit] = field(default_factory=dict, repr=False)
    _prepared: dict[Variant, NativeCircuit] = field(default_factory=dict, repr=False, init=False)
    _in_moments: dict[Variant, "cirq.Circuit"] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def of_record(cls, record: Record) -> "Compiler":
        wiring = record.wiring
        layout = Layout.of(record.scheme, wiring.gamma)
        return cls(record.scheme, layout, record.encoding, wiring.gate, wiring.qubits)

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.layout.gamma, self.gate, [list(place) for place in self.positions])

    @property
    def qubits(self) -> list["cirq.GridQubit"]:
        import cirq

        return [cirq.GridQubit(*position) for position in self.positions]

    def operations(self, variant: Variant, switches: np.ndarray | None = None) -> list[Operation]:
        """For shadows: the swaps that `switches` selects, or without it the open template."""
        if variant.bare or self.scheme.frame_of(variant.setting):
            return []
        setting = self.scheme.settings[variant.setting]
        if self.scheme.draws_circuits:
            numbers = np.arange(2 * setting.modes * (setting.modes - 1))
            placeholders = _FIRST_PLACEHOLDER + _PLACEHOLDER_STEP * numbers
            setting = sorting_network(
                setting.modes, placeholders if switches is None else SWAP * switches
            )
        return setting_operations(setting, self.layout, self.encoding.network)

    def native(self, variant: Variant) -> NativeCircuit:
        name = variant.after_mask
        if name not in self._compiled:
            if variant.bare or self.scheme.frame_of(variant.setting):
                circuit = compile_native([], self.layout.size, self.gate)
            else:
                circuit = self.measuring_gates(variant.setting)
            self._compiled[name] = self._as_run(circuit, variant, "idle", variant.fold)
        return self._compiled[name]

    def frame_operations(self, variant: Variant) -> list[Operation]:
        """The decoding and the rotation. Circuits on the vacuum have no frame."""
        frame = self.scheme.frame_of(variant.setting)
        if frame is None or variant.bare or variant.preparation == VACUUM:
            return []
        operations = setting_operations(frame.rotation, self.layout, self.encoding.network)
        return [operation._replace(source=FRAME) for operation in operations]

    def frame(self, variant: Variant) -> NativeCircuit:
        """It is folded as often as the preparation. Only the mask and the measurement follow it."""
        if not self.frame_operations(variant):
            return NativeCircuit(self.layout.size, self.gate, ())
        name = variant.in_frame
        if name not in self._compiled:
            circuit = self.measuring_gates(name.setting)
            self._compiled[name] = self._as_run(circuit, name, FRAME, name.preparation_fold)
        return self._compiled[name]

    def measuring_gates(self, setting: int) -> NativeCircuit:
        """A setting's gates, or its frame's: it never has both."""
        if setting not in self._settings:
            variant, size = Variant.data(setting), self.layout.size
            operations = self.frame_operations(variant) or self.operations(variant)
            self._settings[setting] = compile_native(operations, size, self.gate)
        return self._settings[setting]

    def preparation(self, variant: Variant) -> NativeCircuit:
        if (name := variant.before_mask) not in self._prepared:
            self._prepared[name] = self._preparation(name)
        return self._prepared[name]

    def _preparation(self, variant: Variant) -> NativeCircuit:
        if members := self._members(variant):
            return as_one(list(map(self._preparation, members)))
        circuit = self.preparations.get((variant.point, variant.preparation))
        if circuit is None:
            return NativeCircuit(self.encoding.modes, self.gate, ())
        return self._as_run(circuit, variant, PREPARATION, variant.preparation_fold)

    def _members(self, variant: Variant) -> list[Variant]:
        every = map(variant.member, itertools.count())
        return list(
            itertools.takewhile(
                lambda own: (own.point, own.preparation) in self.preparations, every
            )
        )

    def alike(self, variant: Variant) -> Variant:
        """The first variant with the same circuit. The vacuum goes through no frame."""
        if variant.preparation != VACUUM:
            return variant
        return replace(variant, setting=min(variant.setting, self.scheme.first_frame))

    @property
    def counts(self) -> Json:
        """The two-qubit gates before the mask, as fields of `Wiring`."""
        framed = range(self.scheme.first_frame, len(self.scheme.settings))
        return {
            "preparation_gates": self.preparation(Variant()).two_qubit_gates,
            "frame_gates": [self.measuring_gates(k).two_qubit_gates for k in framed],
        }

    def to_data(self) -> Json:
        """Every native gate, since another version of a library may compile to other angles."""
        settings = map(self.measuring_gates, range(len(self.scheme.settings)))
        return {
            "settings": list(map(circuit_to_data, settings)),
            "preparations": [
                [*key, circuit_to_data(own)] for key, own in self.preparations.items()
            ],
        }

    def with_data(self, data: Json) -> "Compiler":
        own = {(point, name): circuit_from_data(c) for point, name, c in data["preparations"]}
        settings = dict(enumerate(map(circuit_from_data, data["settings"])))
        return replace(self, preparations=own, _compiled={}, _settings=settings)

    def with_setting(self, setting: int, gates: NativeCircuit) -> "Compiler":
        """A copy with these in place of one setting's `measuring_gates`."""
        return replace(self, _compiled={}, _settings={setting: gates})

    def twirl_values(
        self, variant: Variant, masks: int, rng: np.random.Generator, owners: np.ndarray | int = 0
    ) -> dict[str, np.ndarray]:
        """Fresh values for all of a circuit's symbols but the mask's. `owners` are a `Batch`'s."""
        if not (variant.twirled or self._members(variant)):
            return {}
        values = twirl_values(self.native(variant), SETTING_PART, masks, rng)
        values |= twirl_values(self.preparation(variant), PREPARATION_PART, masks, rng, owners)
        values |= twirl_values(self.frame(variant), FRAME_PART, masks, rng)
        return values | {axis: rng.integers(2, size=masks) for axis in self._mask_axes(variant)}

    def count_symbols(self, variant: Variant) -> int:
        """As many as `twirl_values` gives."""
        parts = (self.native(variant), self.preparation(variant), self.frame(variant))
        gates = (g for own in parts for g in itertools.chain(*own.layers) if g.has_symbols)
        return sum(len(twirl_symbols("", 0, g)) for g in gates) + len(self._mask_axes(variant))

    def _mask_axes(self, variant: Variant) -> list[str]:
        return [f"axis{mode}" for mode in range(self.scheme.modes) if variant.has_balanced_pulses]

    def _as_run(
        self, circuit: NativeCircuit, variant: Variant, part: str, fold: int
    ) -> NativeCircuit:
        """It is dressed before it is folded, so that every pass gets the same pulses."""
        options = {"twirled": variant.twirled, "decoupled": variant.decoupled}
        ends = {"fresh": part == PREPARATION, "measured": part not in (PREPARATION, FRAME)}
        circuit = folded(dressed(circuit, self.positions, part, **options, **ends), fold)
        return balanced(circuit) if variant.has_balanced_pulses else circuit

    def circuit_parts(
        self, variant: Variant, switches: np.ndarray | None = None, *, native: bool = True
    ) -> tuple["cirq.Circuit", "cirq.Circuit"]:
        """The preparation, always in native gates, and the rest."""
        rest = self.measuring_circuit(variant, native=native, switches=switches)
        if self.frame_operations(variant):
            rest = self.frame_circuit(variant, native=native) + rest
        return self.preparation_circuit(variant), rest

    def preparation_circuit(self, variant: Variant) -> "cirq.Circuit":
        if (name := variant.before_mask) not in self._in_moments:
            self._in_moments[name] = self._in_cirq(self.preparation(name), PREPARATION_PART)
        return self._in_moments[name].copy()

    def frame_circuit(self, variant: Variant, *, native: bool) -> "cirq.Circuit":
        is_logical = not native and variant.in_frame == Variant.data(variant.setting)
        gates = self.frame_operations(variant) if is_logical else self.frame(variant)
        return self._in_cirq(gates, FRAME_PART)

    def measuring_circuit(
        self, variant: Variant, *, native: bool, switches: np.ndarray | None = None
    ) -> "cirq.Circuit":
        """The mask, the setting and the measurement."""
        from jm_cirq.circuits.to_cirq import measured_circuit

        gates: NativeCircuit | list[Operation]
        if not native and variant.fold == 1 and variant == variant.undressed:
            gates = self.operations(variant, switches)
        elif switches is None:
            gates = self.native(variant)
        else:
            own = compile_native(self.operations(variant, switches), len(self.positions), self.gate)
            gates = self._as_run(own, variant, "idle", variant.fold)
        body = self._in_cirq(gates, SETTING_PART)
        return measured_circuit(body, self.qubits, self.scheme.modes, self._mask_axes(variant))

    def _in_cirq(self, gates: NativeCircuit | list[Operation], part: str) -> "cirq.Circuit":
        import cirq

        from jm_cirq.circuits.to_cirq import logical_moments
        from jm_cirq.devices.to_cirq import native_moments

        if isinstance(gates, NativeCircuit):
            return cirq.Circuit.from_moments(*native_moments(gates, self.qubits, part))
        return cirq.Circuit.from_moments(*logical_moments(gates, self.qubits))
