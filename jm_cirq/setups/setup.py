"""A Hamiltonian, a preparation, a scheme and a device, and what follows from them."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.circuits.variant import STATE
from jm_cirq.common.errors import InputError
from jm_cirq.common.notes import Note
from jm_cirq.devices.compiler import Compiler
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.devices.paths import bent
from jm_cirq.devices.placement import fits, place
from jm_cirq.estimation.covariance import optimized
from jm_cirq.estimation.estimator import Estimator, make_estimator
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.preparations.preparation import Compiled, Edges, Preparation
from jm_cirq.schemes.frames.cache import CHEAPER
from jm_cirq.schemes.frames.fragments import remainder
from jm_cirq.schemes.scheme import Scheme

if TYPE_CHECKING:
    import cirq

    from jm_cirq.devices.device import Device


@dataclass(frozen=True, eq=False)
class Setup:
    """A Hamiltonian, a preparation, a scheme and a device. What follows from them is built once.

    Attributes:
        measured: The Hamiltonian in the preparation's orbitals, in the order of the qubits.
        reference: Each mode's expected occupation, in that order.
        gate: The native two-qubit gate.
        is_native: Whether circuits are given in native gates.
        observables: Those that were named before the run.
    """

    hamiltonian: Hamiltonian
    measured: Hamiltonian
    preparation: Preparation
    scheme: Scheme
    reference: np.ndarray | None
    estimator_name: str
    gamma: str
    device: "Device | None"
    gate: str
    is_native: bool
    notes: tuple[str, ...]
    observables: dict[str, Hamiltonian] = dataclasses.field(default_factory=dict)

    def with_preparation(self, preparation: Preparation) -> "Setup":
        """For another member of a family: the same estimator, placement and compiled settings."""
        other = dataclasses.replace(self, preparation=preparation)
        shared = ("fragment", "estimator", "layout", "compiler")
        vars(other).update({name: getattr(self, name) for name in shared})
        return other

    @property
    def encoding(self) -> Encoding:
        return self.preparation.encoding

    @property
    def padded_reference(self) -> np.ndarray | None:
        padding = self.scheme.modes - self.hamiltonian.modes
        return None if self.reference is None else np.pad(self.reference, (0, padding))

    @cached_property
    def fragment(self) -> Hamiltonian:
        """What the scheme's frames leave to its other settings."""
        left = remainder(self.measured, self.scheme.frames)
        if len(left.terms) and not self.scheme.first_frame:
            raise InputError(f"this {self.scheme.name} scheme was made for another operator")
        return left

    @cached_property
    def estimator(self) -> Estimator:
        """The paper's optimised weights are, by definition, those for the true state."""
        name = self.estimator_name.removesuffix("-optimized")
        estimator = make_estimator(name, self.scheme, self.fragment.terms, self.padded_reference)
        if name == self.estimator_name:
            return estimator
        return optimized(estimator, self.measured.coefficients, self.preparation.state)

    @cached_property
    def layout(self) -> Layout:
        """A line lies along the preparation's rectangle, so that its neighbours stay together.

        If that is a line too, it bends so that the qubits of its other gates are close.
        """
        layout, grid = Layout.of(self.scheme, self.gamma), self.preparation.grid
        if self.device is None or grid is None or not layout.may_bend:
            return layout
        if grid.is_line:
            is_local = self.preparation.couplings() <= set(layout.edges())
            return layout if is_local else _bent(layout, self.device, self.preparation, self.gate)
        folded = dataclasses.replace(layout, footprint=grid)
        return folded if grid.modes >= layout.size and fits(folded, self.device) else layout

    @cached_property
    def native_preparation(self) -> Compiled:
        return self.preparation.compiled(self.gate, self.edges)

    @cached_property
    def compiler(self) -> Compiler:
        weighed = []
        # Single flips are not worth a placement of their own, so all determinants share one.
        if self.device and self.preparation.couplings():
            weighed.append(self.native_preparation.circuit)
        return placed_compiler(
            self.scheme, self.layout, self.encoding, self.device, self.gate, weighed
        )

    @cached_property
    def whole_compiler(self) -> Compiler:
        """With the preparation's gates too, if it has any."""
        own = {(0, STATE): self.native_preparation.circuit} if self.preparation.has_gates else {}
        return dataclasses.replace(self.compiler, preparations=own)

    @property
    def edges(self) -> Edges | None:
        """The pairs that a gate may act on, or None for any."""
        return self.layout.edges() if self.device else None

    @property
    def compile_added(self) -> "Callable[[cirq.AbstractCircuit], NativeCircuit]":
        """For a technique's own preparations. It is no method, which would lead to the state."""
        return partial(_compiled_circuit, self.encoding, self.gate, self.edges)

    def all_notes(self, *, compiled: bool) -> tuple[str, ...]:
        """With `compiled`, also what native gates changed in the preparation."""
        notes = self.notes + self.preparation.notes
        named = list(self.device.chosen) if self.device else []
        if named and named != list(self.compiler.positions):
            notes += ("the layout was placed among the named qubits, and not in their order",)
        own, used = self.preparation.grid, self.layout.footprint or self.layout.grid
        if self.device and own not in (None, used) and self.preparation.couplings():
            notes += (f"the circuit was written for a {own} grid, and runs on {used}",)
        if compiled and self.preparation.has_gates:
            notes += self.native_preparation.notes
        # What the figure rests on comes before advice.
        return tuple(sorted(notes, key=lambda note: Note(note).kind == CHEAPER))


# An experiment's sketch and its setup have the same.
@lru_cache(maxsize=1)
def _bent(line: Layout, device: "Device", preparation: Preparation, gate: str) -> Layout:
    return bent(line, device, lambda edges: preparation.compiled(gate, edges).circuit)


def _compiled_circuit(
    encoding: Encoding, gate: str, edges: Edges | None, circuit: "cirq.AbstractCircuit"
) -> NativeCircuit:
    """Another preparation, in which `LineQubit(j)` is qubit j."""
    import cirq

    from jm_cirq.preparations.user import UserCircuit

    order = cirq.LineQubit.range(encoding.modes)
    return UserCircuit.read(circuit, encoding, order, None, None).compiled(gate, edges).circuit


def require_encoding_fits(encoding: Encoding, device: "Device | None") -> None:
    if device and encoding.name == "bravyi-kitaev":
        raise InputError("the Bravyi-Kitaev encoding needs all-to-all qubits, which no device has")


def placed_compiler(
    scheme: Scheme,
    layout: Layout,
    encoding: Encoding,
    device: "Device | None",
    gate: str,
    preparations: list[NativeCircuit],
) -> Compiler:
    """On a device, at the place where the settings and preparations make the fewest errors."""
    require_encoding_fits(encoding, device)
    compiler = Compiler(scheme, layout, encoding, gate, layout.positions())
    if device is None:
        return compiler
    circuits = [compiler.measuring_gates(k) for k in range(len(scheme.settings))]
    shares = [*scheme.fractions, *(1.0 for _ in preparations)]
    return dataclasses.replace(
        compiler, positions=place(layout, device, circuits + preparations, shares)
    )


def require_known_corner(setup: Setup) -> None:
    """A circuit on `Experiment.qubits` means their order, which may not be that of the snake."""
    names = getattr(setup.preparation, "names", ())
    if setup.device is None or not getattr(setup.preparation, "read_along_snake", False):
        return
    if not set(names) <= setup.device.chip.metadata.qubit_set:
        return
    bare = placed_compiler(setup.scheme, setup.layout, setup.encoding, setup.device, setup.gate, [])
    for compiler in (bare, setup.compiler):
        placed = tuple(compiler.qubits[: len(names)])
        if placed != names and set(placed) == set(names):
            raise InputError(
                "the circuit acts on the very qubits of the placement, whose modes do not start "
                "at the top left: say which qubit holds each mode with the qubit order"
            )
