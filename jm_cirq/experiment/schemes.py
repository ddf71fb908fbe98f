"""Builds the scheme that an experiment's options describe."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.errors import InputError
from jm_cirq.experiment.choices import tailored_grid, with_identity
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.covering import pairs, quadruples
from jm_cirq.schemes.four_round import four_round
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import SHADOWS, Scheme
from jm_cirq.schemes.shadows import shadows
from jm_cirq.schemes.tailoring.cache import cached_tailor
from jm_cirq.schemes.tailoring.tailor import TAILORED, tailored_shape, untailorable

if TYPE_CHECKING:
    from jm_cirq.devices.device import Device

FIXED: dict[str, Callable[[int], Scheme]] = {
    "four-round": four_round,
    "pairs": pairs,
    "quadruples": quadruples,
    SHADOWS: shadows,
}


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
        named = (
            self.scheme in (None, TAILORED, *FIXED) if isinstance(self.scheme, str | None) else True
        )
        if not named and not os.path.exists(self.scheme):
            known = ", ".join((TAILORED, *FIXED))
            raise InputError(f"unknown scheme {self.scheme!r}: choose from {known}, or give a file")
        _ = self.grid
        if self.settings is not None and self.scheme not in (None, TAILORED):
            raise InputError("the number of settings can be chosen only for the tailored scheme")

    @property
    def grid(self) -> Grid | None:
        return None if self.layout in (None, "line", "grid") else Grid.parse(str(self.layout))

    def build(
        self,
        modes: int,
        hamiltonian: Hamiltonian | None = None,
        reference: Callable[[], np.ndarray | None] = lambda: None,
        device: "Device | None" = None,
        preferred: Grid | None = None,
        sketch: bool = False,
    ) -> Scheme:
        """In a `sketch`, or without a Hamiltonian, "tailored" is its shape with all gates."""
        scheme = self._build(modes, hamiltonian, reference, device, preferred, sketch)
        return dataclasses.replace(scheme, randomized=True) if self.randomized else scheme

    def _build(
        self,
        modes: int,
        hamiltonian: Hamiltonian | None,
        reference: Callable[[], np.ndarray | None],
        device: "Device | None",
        preferred: Grid | None,
        sketch: bool,
    ) -> Scheme:
        given = self.scheme or self._default(hamiltonian)
        if self.grid and self.grid.modes < modes:
            raise InputError(
                f"the layout {self.grid} has room for {self.grid.modes} of the {modes} modes"
            )
        if given == TAILORED:
            grid = Grid(1, modes) if self.layout == "line" else self.grid or preferred
            grid = grid or tailored_grid(modes, self.gamma, lambda layout: _fits(layout, device))
            if device is not None:
                from jm_cirq.devices.placement import place

                # A refusal should come before the wait for tailoring.
                place(Layout.of(tailored_shape(grid), self.gamma), device, [], [])
            count = 4 if self.settings is None else self.settings
            if hamiltonian is None or sketch:
                return tailored_shape(grid, count)
            return cached_tailor(hamiltonian, grid, reference(), count, self.seed, self.effort)
        if given == "quadruples":
            # Left to itself, the scheme needs to cover only what the Hamiltonian holds.
            terms = hamiltonian.terms if hamiltonian and not self.scheme else None
            scheme = quadruples(
                modes,
                seed=self.seed,
                terms=terms,
                on_grid=self.layout == "grid" or bool(self.grid and not self.grid.is_line),
            )
        elif given == "four-round" and self.grid and self.grid.rows == self.grid.columns:
            scheme = four_round(self.grid.modes)
        elif isinstance(given, str) and given in FIXED:
            scheme = FIXED[given](modes)
        else:
            scheme = given if isinstance(given, Scheme) else Scheme.load(given)
        if hamiltonian and not self.scheme and not scheme.is_shadows:
            scheme = with_identity(scheme, hamiltonian, reference())
        return self._laid_out(scheme, modes)

    def _default(self, hamiltonian: Hamiltonian | None) -> str:
        if hamiltonian is None or self.settings is not None or not len(untailorable(hamiltonian)):
            return TAILORED
        highest = int(monomials.degrees(hamiltonian.terms).max())
        if highest == 2:
            return "pairs"
        return "quadruples" if highest <= 4 else SHADOWS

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


def _fits(layout: Layout, device: "Device | None") -> bool:
    if device is None:
        return True
    from jm_cirq.devices.placement import fits

    return fits(layout, device)
