"""Builds the scheme that an experiment's options describe."""

import dataclasses
import math
import os
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jm_cirq.circuits.layout import GAMMAS
from jm_cirq.common.errors import InputError, require_choice, require_count, require_positive
from jm_cirq.common.files import PathLike
from jm_cirq.common.limits import require_within
from jm_cirq.devices.faults import NARROW
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.mitigation.planning import TYPICAL_GATE_FAULTS
from jm_cirq.plans.shares import OWN_SHARE
from jm_cirq.schemes.frames.hybrid import Hardware
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.selection.built_in import Given, default_maker
from jm_cirq.selection.maker import BEST, SchemeMaker, SchemeRequest, named_grid

if TYPE_CHECKING:
    from jm_cirq.devices.device import Device

NATIVE_PER_CZ = {"cz": 1, "sqrt-iswap": 1, "syc": 2}
# A layout may have this many qubits more than twice the modes.
MOST_PADDING = 100
# About this share of a setting's faults damps a term, or costs a shot.
FAULTS_MET = 0.4


@dataclass(frozen=True)
class SchemeOptions:
    """`scheme` is a name, a file, a `Scheme`, or None for the best that covers the Hamiltonian."""

    scheme: Scheme | PathLike | None = None
    layout: str | None = None
    gamma: str = "ladder"
    settings: int | None = None
    seed: int = 0
    effort: float = 1.0
    randomized: bool = False
    # Off only to go on with a run that the second release began.
    weighs_gates: bool = True

    def __post_init__(self) -> None:
        if self.is_best or self.scheme is None:
            takes: Collection[str] = ("settings",) * (self.scheme is None)
        elif isinstance(self.scheme, str) and not (
            SchemeMaker.named(self.scheme) or os.path.exists(self.scheme)
        ):
            known = ", ".join([*SchemeMaker.registered, BEST])
            raise InputError(f"unknown scheme {self.scheme!r}: choose from {known}, or give a file")
        else:
            takes = (SchemeMaker.named(self.scheme) or Given).takes
        _ = self.grid
        require_choice("gamma", self.gamma, GAMMAS)
        require_positive("the effort", self.effort)
        require_within("the effort", self.effort)
        if self.settings is not None:
            require_count("the number of settings", self.settings, 2)
            require_within("the number of settings", self.settings)
        if self.settings is not None and "settings" not in takes:
            raise InputError(
                "the number of settings can be chosen only for the tailored scheme and the hybrid"
            )

    @property
    def is_best(self) -> bool:
        return isinstance(self.scheme, str) and self.scheme == BEST

    @cached_property
    def given(self) -> Scheme | None:
        """The scheme itself, unless it is given by its name."""
        if self.scheme is None or self.is_best or SchemeMaker.named(self.scheme):
            return None
        return self.scheme if isinstance(self.scheme, Scheme) else Scheme.load(self.scheme)

    def maker(self, operator: Hamiltonian | None = None) -> SchemeMaker:
        """The default depends on the operator. Until `best` has chosen, it stands in."""
        if self.given is not None:
            return Given(self.given)
        named = SchemeMaker.named(self.scheme)
        return named() if named else default_maker(None if self.settings else operator)

    @property
    def grid(self) -> Grid | None:
        return named_grid(self.layout)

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
            return scheme.name in SchemeMaker.registered
        return bool((monomials.locate(hamiltonian.terms, scheme.terms) < 0).any())

    def applied_to(self, request: SchemeRequest) -> SchemeRequest:
        shared = ("layout", "gamma", "settings", "seed", "effort")
        price = _gate_price(request) if self.weighs_gates else None
        own = {name: getattr(self, name) for name in shared}
        return dataclasses.replace(request, **own, gate_price=price)

    def build(self, request: SchemeRequest, *, sketch: bool = False) -> Scheme:
        """A `sketch` has the scheme's shape, and takes no search."""
        if self.is_best:
            raise InputError(f"the {BEST} scheme depends on the Hamiltonian: give one")
        self.require_layout_fits(request.modes)
        maker, request = self.maker(request.target), self.applied_to(request)
        scheme = maker.sketch(request) if sketch else maker.build(request)
        if not isinstance(scheme, Scheme):
            raise InputError(f"{type(maker).__name__} made a {type(scheme).__name__}, not a Scheme")
        return dataclasses.replace(scheme, randomized=True) if self.randomized else scheme


def _gate_price(request: SchemeRequest) -> float:
    """A lattice's few terms need few gates. Small ones keep all, to serve later observables too."""
    is_on_paths = request.own_grid is not None and request.own_grid.is_line
    is_settled = is_on_paths or request.observables or request.modes > NARROW
    if request.device is None or request.hamiltonian is None or not is_settled:
        return 0.0
    if not request.hamiltonian.is_sparse:
        return 0.0
    return round(FAULTS_MET * expected_hardware(request.device, 0).gate_faults, 5)


def expected_hardware(device: "Device", preparation_gates: int) -> Hardware:
    """In CZs, and before any placement, which finds better couplers than the chip's median."""
    rates = [rate for pair, rate in device.error_rates().items() if len(pair) == 2]
    faults = float(np.quantile(rates, 0.4)) / OWN_SHARE if rates else TYPICAL_GATE_FAULTS
    native = NATIVE_PER_CZ[device.gate]
    return Hardware(round(faults * native, 5), math.ceil(preparation_gates / native))
