"""From a state as users give it to a `Preparation`."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike
from jm_cirq.common.notes import Note
from jm_cirq.fermions.conversions import from_openfermion
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.quadratic import quadratic_ground_state
from jm_cirq.fermions.sectors import conserves
from jm_cirq.fermions.states import GaussianState, State, VectorState
from jm_cirq.inputs.params import parse_params
from jm_cirq.inputs.states import read_state
from jm_cirq.preparations import trotter  # noqa: F401 (registers its states)
from jm_cirq.preparations.arrays import array_state
from jm_cirq.preparations.family import Family
from jm_cirq.preparations.jastrow import from_ffsim, is_ffsims
from jm_cirq.preparations.named import NamedState, free_fermions, state_named
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.schemes.grid import Grid

if TYPE_CHECKING:
    import cirq
    import ffsim
    import openfermion

    from jm_cirq.preparations.user import UserCircuit

StateLike: TypeAlias = (
    "PathLike | cirq.AbstractCircuit | openfermion.QuadraticHamiltonian | GaussianState "
    "| Preparation | np.ndarray | list[complex] | tuple[complex, ...] "
    "| ffsim.UCJOpSpinBalanced | ffsim.UCJOpSpinUnbalanced"
)
QubitOrderLike: TypeAlias = "cirq.QubitOrderOrList | list[int] | str"
ParamsLike: TypeAlias = "cirq.Sweepable | PathLike"


def is_state_name(given: object) -> bool:
    """Whether it is text that names a state, such as "ground", and not a file."""
    return state_named(given) is not None


def state_content(given: Any) -> Any:
    """What a file holds, or else the state as it is."""
    is_file = isinstance(given, str | os.PathLike) and not is_state_name(given)
    return read_state(given) if is_file else given


@dataclass(frozen=True)
class StateOptions:
    """What the reading of a state depends on.

    Attributes:
        layout: The rectangle that the user asked for, if any.
        seed: Of the compact fit.
        on_device: Whether gates will have to act on neighbours.
        reorder: Whether the modes may be put in another order, to save gates.
    """

    qubit_order: "QubitOrderLike | None" = None
    params: "ParamsLike | None" = None
    layout: Grid | None = None
    seed: int = 0
    on_device: bool = False
    reorder: bool = False

    def checked(
        self, given: StateLike, hamiltonian: Hamiltonian, encoding: Encoding
    ) -> Callable[[], Preparation]:
        """Refuses a bad state at once. What takes time to find waits until the result is called."""
        content = state_content(given)
        named = self._named(given, hamiltonian, encoding)
        if not (hasattr(content, "all_operations") or isinstance(content, Preparation)):
            params = None if named and named.symbols else self.params
            for what, value in (("a qubit order", self.qubit_order), ("--params", params)):
                if value is not None:
                    raise InputError(
                        f"{what} applies only to a state that is given as a circuit"
                        + ", or one with symbols such as trotter:time=t" * (what == "--params")
                    )
        if named:
            return (_at(named, self._point) if named.symbols else named).find
        preparation = self._given(content, hamiltonian, encoding)
        return lambda: preparation

    @property
    def _point(self) -> dict[str, float]:
        if len(points := parse_params(self.params)) > 1:
            raise InputError(f"the params hold {len(points)} points, and a state takes one")
        return points[0]

    def _named(
        self, given: object, hamiltonian: Hamiltonian, encoding: Encoding
    ) -> NamedState | None:
        _, colon, rest = given.partition(":") if isinstance(given, str) else ("",) * 3
        if (kind := state_named(given)) is None:
            return None
        return kind(hamiltonian, encoding, rest if colon else None, self.seed, self.reorder)

    def _given(self, given: Any, hamiltonian: Hamiltonian, encoding: Encoding) -> Preparation:
        if isinstance(given, Preparation):
            return given
        if hasattr(given, "all_operations"):
            return self._circuit(given, encoding)
        if is_ffsims(given):
            return from_ffsim(given, hamiltonian, encoding)
        notes: tuple[str, ...] = ()
        if isinstance(given, np.ndarray | list | tuple):
            given, notes = array_state(given)
        elif not isinstance(given, VectorState | GaussianState):
            given, notes = _quadratic_ground_state(given, hamiltonian, encoding)
        if given.modes != hamiltonian.modes:
            raise InputError(
                f"the state has the wrong size: {given.modes} modes, "
                f"but the Hamiltonian has {hamiltonian.modes}"
            )
        if isinstance(given, VectorState):
            return Preparation(encoding=encoding, known=encoding.decoded(given), remarks=notes)
        if not given.is_pure:
            return Preparation(encoding=encoding, known=given)
        return dataclasses.replace(free_fermions(given, encoding, self.reorder), remarks=notes)

    def family(self, given: Any, hamiltonian: Hamiltonian, encoding: Encoding) -> Family | None:
        """For a state with symbols, which waits for their values if it has none or many."""
        if (named := self._named(given, hamiltonian, encoding)) and named.symbols:
            usual = _at(named, _typical(named.symbols)).find()
            return Family(usual, named.symbols, lambda params: _at(named, params).find())
        if not hasattr(given, "all_operations"):
            return None
        from jm_cirq.preparations.geometry import own_grid_layout
        from jm_cirq.preparations.unrolling import symbols_of

        symbols, counters = symbols_of(given)
        if not symbols:
            return None
        read, names = partial(self._read, given, encoding), tuple(sorted(symbols))
        typical = read(_typical(names) | dict.fromkeys(counters, 2))
        if not self.on_device:
            return Family(typical, names, read)
        # What makes another order of the modes free at one depth need not hold at the next.
        laid_out = own_grid_layout(typical, self.reorder and not counters)
        return Family(laid_out(typical), names, lambda params: laid_out(read(params)))

    def _read(
        self, circuit: "cirq.AbstractCircuit", encoding: Encoding, params: Mapping[str, float]
    ) -> "UserCircuit":
        from jm_cirq.preparations.user import UserCircuit

        return UserCircuit.read(circuit, encoding, self.qubit_order, self.layout, params)

    def _circuit(self, circuit: "cirq.AbstractCircuit", encoding: Encoding) -> Preparation:

        from jm_cirq.preparations.geometry import own_grid_layout

        read = self._read(circuit, encoding, self._point)
        return own_grid_layout(read, self.reorder)(read) if self.on_device else read


def _typical(symbols: tuple[str, ...]) -> dict[str, float]:
    """Values at which no gate vanishes."""
    return dict(zip(symbols, np.random.default_rng(0).uniform(0.2, 0.45, len(symbols)).tolist()))


def _at(named: NamedState, params: Mapping[str, float]) -> NamedState:
    if missing := [symbol for symbol in named.symbols if symbol not in params]:
        raise InputError(f"the state {named} needs values for {', '.join(missing)}: give --params")
    if unknown := sorted(params.keys() - set(named.symbols)):
        raise InputError(
            f"the state {named} has no symbol {unknown[0]}, only {', '.join(named.symbols)}"
        )
    return dataclasses.replace(named, params=params)


def _quadratic_ground_state(
    given: object, hamiltonian: Hamiltonian, encoding: Encoding
) -> tuple[State, tuple[str, ...]]:
    """In the Hamiltonian's sector, as far as the operator conserves it."""
    import openfermion

    if not isinstance(given, openfermion.QuadraticHamiltonian):
        raise InputError(f"cannot make a state from a {type(given).__name__}")
    operator = from_openfermion(given)
    fits = operator.modes == hamiltonian.modes
    counted = fits and conserves(operator, np.ones(operator.modes))
    electrons = hamiltonian.electrons if counted else None
    apart = counted and conserves(operator, np.arange(operator.modes) % 2)
    state, degenerate = quadratic_ground_state(
        operator, electrons, hamiltonian.spin if apart else None
    )
    among = "of all" if electrons is None else f"with the Hamiltonian's {electrons} electrons"
    notes = [f"the state is the quadratic Hamiltonian's lowest {among}"]
    if degenerate:
        text = "the quadratic Hamiltonian has several lowest states, whose energies may differ here"
        notes.append(Note.warning(f"{text}: one was chosen", "degenerate"))
    return encoding.ordered_state(state) if fits else state, tuple(notes)
