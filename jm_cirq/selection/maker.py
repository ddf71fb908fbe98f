"""How a scheme gets a name: ours, and a user's own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.errors import InputError
from jm_cirq.common.plugins import Plugin
from jm_cirq.devices.placement import fits
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.observables import joined, off_diagonal_size
from jm_cirq.schemes.frames.hybrid import Hardware
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.scheme import Scheme

if TYPE_CHECKING:
    from jm_cirq.devices.device import Device

BEST = "best"


@dataclass(frozen=True, eq=False)
class SchemeRequest:
    """What a scheme is wanted for. It never holds the state.

    Attributes:
        modes: The fewest that the scheme must have.
        hamiltonian: In the order of the qubits, or None where only a number of modes is known.
        observables: Further operators in that order, which the scheme must cover too.
        guess: What the reference says of the state.
        encoding: How the qubits hold the modes.
        device: The chip, if there is one.
        layout: "grid", "line", "RxC" or None, as the user gave it. So are `gamma`, `settings`,
            `seed` and `effort`.
        own_grid: The rectangle that the preparation's gates were laid out on.
        couplings: On a device, the pairs of qubits that those gates act on.
        hardware: The noise that the calibration expects, for a maker that `weighs_noise`.
        gate_price: The share by which one CZ is to count as raising a setting's standard
            deviation, or 0 if no gate should be dropped for its noise.
    """

    modes: int
    device: "Device | None" = None
    hamiltonian: Hamiltonian | None = None
    observables: tuple[Hamiltonian, ...] = ()
    guess: Guess = field(default_factory=Guess)
    encoding: Encoding | None = None
    own_grid: Grid | None = None
    couplings: Collection[tuple[int, ...]] = ()
    hardware: Hardware | None = None
    layout: str | None = None
    gamma: str = "ladder"
    settings: int | None = None
    seed: int = 0
    effort: float = 1.0
    gate_price: float | None = None

    @property
    def grid(self) -> Grid | None:
        """The rectangle that the user named."""
        return named_grid(self.layout)

    @property
    def target(self) -> Hamiltonian | None:
        """One operator that stands for the Hamiltonian and the observables."""
        if not self.observables:
            return self.hamiltonian
        own = self.hamiltonian or Hamiltonian(self.modes, monomials.as_table([]), np.zeros(0))
        return joined(own, list(self.observables), off_diagonal_size(own))

    def fits(self, layout: Layout) -> bool:
        """Whether the device, if there is one, has room for the rectangular `layout`."""
        return self.device is None or fits(layout, self.device)

    def laid_out(self, scheme: Scheme) -> Scheme:
        """Returns a `scheme` with a rectangle of its own on the layout that the user asked for."""
        if scheme.modes < self.modes:
            raise InputError(
                f"the scheme has {scheme.modes} modes, but the Hamiltonian {self.modes}"
            )
        if self.layout == "line" or self.grid == Grid(1, scheme.modes):
            return scheme if scheme.grid.rows == 1 else scheme.on_line()
        if self.grid and self.grid != scheme.grid:
            raise InputError(
                f"the {scheme.name} scheme for {self.modes} modes lies on {scheme.grid} or on a "
                f"line, not on {self.grid}"
            )
        return scheme


class SchemeMaker(Plugin):
    """Makes a `Scheme` for each experiment. A subclass with a `name` can be asked for by that name.

    Attributes:
        is_fitted: Whether the scheme depends on the operator, and not only on its size.
        takes: Which of the options "settings" and "effort" it has a use for.
        weighs_noise: Whether it wants the request's `hardware`.
        may_be_best: Whether `best` weighs it, where it `competes`.
    """

    registered: ClassVar[dict[str, type["SchemeMaker"]]] = {}
    reserved = (BEST,)
    is_fitted: ClassVar[bool] = True
    takes: ClassVar[tuple[str, ...]] = ()
    weighs_noise: ClassVar[bool] = False
    may_be_best: ClassVar[bool] = False

    def build(self, request: SchemeRequest) -> Scheme:
        """Returns the scheme for the `request`, with at least its modes."""
        raise NotImplementedError(f"the scheme {self.name} needs a build method")

    def sketch(self, request: SchemeRequest) -> Scheme:
        """Returns a scheme of the shape that `build` gives the `request`, without a slow search."""
        return self.build(request)

    def order(self, modes: int) -> Sequence[int] | None:
        """Returns the qubit that suits each of so many interleaved `modes`, or None for any."""
        return None

    def competes(self, request: SchemeRequest) -> bool:
        """Returns whether `compare` lists it unasked, for this `request`."""
        return False


def named_grid(layout: str | None) -> Grid | None:
    return None if layout in (None, "line", "grid") else Grid.parse(str(layout))
