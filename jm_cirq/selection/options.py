"""Builds the scheme that an experiment's options describe."""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.layout import GAMMAS, Layout
from jm_cirq.common.errors import InputError, require_choice, require_count, require_positive
from jm_cirq.common.limits import require_within
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.observables import joined, off_diagonal_size
from jm_cirq.plans.shares import typical_gate_faults
from jm_cirq.preparations.preparation import Preparation
from jm_cirq.schemes.covering import pairs, quadruples
from jm_cirq.schemes.four_round import four_round
from jm_cirq.schemes.frames.cache import FRAMED, cached_frames
from jm_cirq.schemes.frames.hybrid import CIRCUITS, HYBRID, Hardware, hybrid_shape
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.frames.space import require_framable
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.scheme import SHADOWS, Scheme
from jm_cirq.schemes.shadows import shadows
from jm_cirq.schemes.tailoring.cache import cached_tailor
from jm_cirq.schemes.tailoring.tailor import TAILORED, tailored_shape, untailorable
from jm_cirq.selection.rectangles import tailored_grid

if TYPE_CHECKING:
    from jm_cirq.devices.device import Device

NATIVE_PER_CZ = {"cz": 1, "sqrt-iswap": 1, "syc": 2}
# A layout may have this many qubits more than twice the modes.
MOST_PADDING = 100
FIXED: dict[str, Callable[[int], Scheme]] = {
    "four-round": four_round,
    "pairs": pairs,
    "quadruples": quadruples,
    SHADOWS: shadows,
}
BEST = "best"
NAMES = (TAILORED, *FRAMED, BEST, *FIXED)
# Those that depend on the Hamiltonian.
FITTED = (TAILORED, *FRAMED, BEST)


@dataclass(frozen=True)
class Request:
    """What a scheme is wanted for. The Hamiltonian and the guess are in the qubits' order."""

    modes: int
    device: "Device | None" = None
    hamiltonian: Hamiltonian | None = None
    guess: Guess = dataclasses.field(default_factory=Guess)
    preparation: Preparation | None = None
    gate: str = "cz"
    observables: tuple[Hamiltonian, ...] = ()

    @property
    def target(self) -> Hamiltonian | None:
        """One operator that stands for the Hamiltonian and the observables."""
        if self.hamiltonian is None or not self.observables:
            return self.hamiltonian
        return joined(self.hamiltonian, list(self.observables), off_diagonal_size(self.hamiltonian))

    @property
    def spins(self) -> np.ndarray | None:
        if self.preparation is None or not self.preparation.encoding.is_reordered:
            return None
        return self.preparation.encoding.spins

    @property
    def hardware(self) -> Hardware | None:
        """The noise to expect, by the device's calibration."""
        if self.device is None or self.preparation is None:
            return None
        own = self.preparation.compiled(self.gate, None) if self.preparation.has_gates else None
        # A frame is counted in CZs, which other gates take two or more to make.
        faults = typical_gate_faults(self.device) * NATIVE_PER_CZ[self.gate]
        gates = own.circuit.two_qubit_gates / NATIVE_PER_CZ[self.gate] if own else 0
        return Hardware(round(faults, 5), math.ceil(gates))


@dataclass(frozen=True)
class SchemeOptions:
    """`scheme` is a name, a file, a `Scheme`, or None for the best that covers the Hamiltonian."""

    scheme: Any = None
    layout: str | None = None
    gamma: str = "ladder"
    settings: int | None = None
    seed: int = 0
    effort: float = 1.0
    randomized: bool = False

    def __post_init__(self) -> None:
        named = self.scheme in (None, *NAMES) if isinstance(self.scheme, str | None) else True
        if not named and not os.path.exists(self.scheme):
            known = ", ".join(NAMES)
            raise InputError(f"unknown scheme {self.scheme!r}: choose from {known}, or give a file")
        _ = self.grid
        require_choice("gamma", self.gamma, GAMMAS)
        require_positive("the effort", self.effort)
        require_within("the effort", self.effort)
        if self.settings is not None:
            require_count("the number of settings", self.settings, 2)
            require_within("the number of settings", self.settings)
        if self.settings is not None and self.scheme not in (None, TAILORED, HYBRID):
            raise InputError(
                "the number of settings can be chosen only for the tailored scheme and the hybrid"
            )

    @cached_property
    def given(self) -> Scheme | None:
        """The scheme itself, unless it is given by its name."""
        if self.scheme is None or (isinstance(self.scheme, str) and self.scheme in NAMES):
            return None
        return self.scheme if isinstance(self.scheme, Scheme) else Scheme.load(self.scheme)

    def wanted_order(self, modes: int) -> Sequence[int] | None:
        """The qubit of each spin orbital that suits the scheme, if any does.

        Frames keep the spins apart, and need the fewest gates with each on one rail of a ladder.
        """
        if self.given is not None:
            return self.given.order
        if self.scheme not in FRAMED or modes % 2:
            return None
        return np.argsort([*range(0, modes, 2), *range(modes - 1, 0, -2)]).tolist()

    @property
    def grid(self) -> Grid | None:
        return None if self.layout in (None, "line", "grid") else Grid.parse(str(self.layout))

    def require_layout_fits(self, modes: int) -> None:
        if self.grid is None:
            return
        if self.grid.modes < modes:
            raise InputError(
                f"the layout {self.grid} has room for {self.grid.modes} of the {modes} modes"
            )
        if self.grid.modes > (most := 2 * modes + MOST_PADDING):
            raise InputError(
                f"the layout {self.grid} has {self.grid.modes} qubits, and the limit for {modes} "
                f"modes is {most}"
            )

    def may_reorder(self, hamiltonian: Hamiltonian) -> bool:
        """Whether modes may leave this operator's order: a given scheme may be made for it."""
        if (scheme := self.given) is None:
            return True
        if scheme.order is not None:
            return list(scheme.order) != sorted(scheme.order)
        if scheme.terms is None:
            return scheme.name in NAMES
        return bool((monomials.locate(hamiltonian.terms, scheme.terms) < 0).any())

    def build(self, wanted: "Request", *, sketch: bool = False) -> Scheme:
        """In a `sketch`, or without a Hamiltonian, "tailored" is its shape with all gates."""
        scheme = self._build(wanted, sketch)
        return dataclasses.replace(scheme, randomized=True) if self.randomized else scheme

    def _build(self, wanted: "Request", sketch: bool) -> Scheme:
        modes, hamiltonian, device = wanted.modes, wanted.target, wanted.device
        given = self.scheme or self._default(hamiltonian)
        self.require_layout_fits(modes)
        if given in (*FRAMED, BEST):
            return self._framed(given, wanted, sketch)
        if given == TAILORED:
            grid = Grid(1, modes) if self.layout == "line" else self.grid or self._grid_for(wanted)
            if device is not None:
                from jm_cirq.devices.placement import place

                # A refusal should come before the wait for tailoring.
                place(Layout.of(tailored_shape(grid), self.gamma), device, [], [])
            count = 4 if self.settings is None else self.settings
            if hamiltonian is None or sketch:
                return tailored_shape(grid, count)
            return cached_tailor(
                hamiltonian, grid, wanted.guess, count, self.seed, self.effort, wanted.spins
            )
        if given == "quadruples":
            scheme = quadruples(
                modes,
                seed=self.seed,
                on_grid=self.layout == "grid" or bool(self.grid and not self.grid.is_line),
            )
        elif given == "four-round" and self.grid and self.grid.rows == self.grid.columns:
            scheme = four_round(self.grid.modes)
        elif isinstance(given, str) and given in FIXED:
            scheme = FIXED[given](modes)
        else:
            assert self.given is not None
            scheme = self.given
            _require_own_order(scheme, wanted)
        return self._laid_out(scheme, modes)

    def _framed(self, name: str, wanted: "Request", sketch: bool) -> Scheme:
        if wanted.hamiltonian is None or wanted.preparation is None:
            raise InputError(f"the {name} scheme depends on the Hamiltonian: give one")
        modes, positions = wanted.modes, wanted.preparation.encoding.positions
        require_framable(modes)
        if self.grid and self.grid.modes != modes:
            raise InputError(f"frames need a layout of exactly {modes} modes, not {self.grid}")
        problem, grid = (
            Problem(wanted.hamiltonian, positions, wanted.guess, wanted.observables),
            Grid(1, modes),
        )
        ladder, is_blocked = (
            Grid(2, max(1, modes // 2)),
            np.count_nonzero(np.diff(problem.rails)) == 1,
        )
        if self.grid or self.layout == "line":
            grid = self.grid or grid
        elif name == HYBRID and is_blocked and _fits(Layout(ladder), wanted.device):
            grid = ladder if wanted.preparation.grid in (None, ladder) else grid
        if name != HYBRID:
            return cached_frames(name, problem, grid)
        circuits = CIRCUITS if self.settings is None else self.settings
        if sketch:
            return hybrid_shape(problem, grid, circuits)
        search = (circuits, self.seed, float(self.effort), wanted.hardware)
        return cached_frames(name, problem, grid, search)

    def _grid_for(self, wanted: "Request") -> Grid:
        """The preparation's own rectangle if that fits, and otherwise a cheap one."""
        device, preparation = wanted.device, wanted.preparation
        own = preparation.grid if preparation else None
        if own and (own.is_line or _fits(Layout(own, self.gamma), device)):
            return own
        couplings = preparation.couplings() if preparation and device else ()
        return tailored_grid(wanted.modes, self.gamma, partial(_fits, device=device), couplings)

    def _default(self, hamiltonian: Hamiltonian | None) -> str:
        if hamiltonian is None or self.settings is not None or not len(untailorable(hamiltonian)):
            return TAILORED
        return SHADOWS

    def _laid_out(self, scheme: Scheme, modes: int) -> Scheme:
        if scheme.modes < modes:
            raise InputError(f"the scheme has {scheme.modes} modes, but the Hamiltonian {modes}")
        if self.layout == "line" or self.grid == Grid(1, scheme.modes):
            return scheme if scheme.grid.rows == 1 else scheme.on_line()
        if self.grid and self.grid != scheme.grid:
            raise InputError(
                f"the {scheme.name} scheme for {modes} modes lies on {scheme.grid} or on a line, "
                f"not on {self.grid}"
            )
        return scheme


def _require_own_order(scheme: Scheme, wanted: Request) -> None:
    if scheme.order is None or wanted.preparation is None:
        return
    if list(scheme.order) != wanted.preparation.encoding.positions.tolist():
        raise InputError(
            f"this {scheme.name} scheme was made for another number or order of modes than the "
            "state has: make it again for this state"
        )


def _fits(layout: Layout, device: "Device | None") -> bool:
    if device is None:
        return True
    from jm_cirq.devices.placement import fits

    return fits(layout, device)
