"""The schemes that come with the package, in the order in which they are listed."""

from collections.abc import Sequence

import numpy as np

from jm_cirq.circuits.layout import Layout
from jm_cirq.common.errors import InputError, require_count
from jm_cirq.devices.placement import place
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.covering import pairs, quadruples
from jm_cirq.schemes.four_round import four_round
from jm_cirq.schemes.frames.cache import cached_frames
from jm_cirq.schemes.frames.factors import BASIS_ROTATION, FLUID, unfactorable
from jm_cirq.schemes.frames.hybrid import CIRCUITS, HYBRID, hybrid_shape
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.frames.space import MOST_MODES, require_framable
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import SHADOWS, Scheme
from jm_cirq.schemes.shadows import shadows
from jm_cirq.schemes.tailoring.cache import cached_tailor
from jm_cirq.schemes.tailoring.shape import Shape
from jm_cirq.schemes.tailoring.tailor import TAILORED, USUAL_SETTINGS, tailored_shape, untailorable
from jm_cirq.selection.maker import SchemeMaker, SchemeRequest
from jm_cirq.selection.rectangles import tailored_grid

# Away from 0 and π/2, where a gate would be idle or a Clifford.
GENERIC_ANGLES = (0.3, 1.25)
# Beyond this the hybrid's search takes many minutes, so it is tried only when asked for.
MOST_HYBRID_MODES = 24


class Tailored(SchemeMaker):
    """Without a Hamiltonian it is its shape, with every gate in use at a generic angle."""

    name, takes, may_be_best = TAILORED, ("settings", "effort"), True

    def build(self, request: SchemeRequest) -> Scheme:
        shape, operator, encoding = self.sketch(request), request.target, request.encoding
        if operator is None:
            return _with_generic_angles(shape, request.seed)
        spins = encoding.spins if encoding and encoding.is_reordered else None
        search = (request.settings, request.seed, request.effort, spins, request.gate_price)
        return cached_tailor(operator, shape.grid, request.guess, *search)

    def sketch(self, request: SchemeRequest) -> Scheme:
        grid = self._grid(request)
        if request.device is not None:
            # A refusal should come before the wait for tailoring.
            place(Layout.of(tailored_shape(grid), request.gamma), request.device, [], [])
        return tailored_shape(grid, request.settings or USUAL_SETTINGS)

    def competes(self, request: SchemeRequest) -> bool:
        return True

    def _grid(self, request: SchemeRequest) -> Grid:
        """Unless one was asked for: the preparation's own if that fits, or else a cheap one."""
        if request.grid or request.layout == "line":
            return request.grid or Grid(1, request.modes)
        own = request.own_grid
        if own and (own.is_line or request.fits(Layout(own, request.gamma))):
            return own
        spins = request.encoding.spins if request.encoding else ()
        is_chain = all(b - a == 1 for a, b in request.couplings)
        if request.gate_price and is_chain and np.count_nonzero(np.diff(spins)) == 1:
            # Each spin's own gates lie along one half of a line, and Γ cannot be pruned.
            return Grid(1, request.modes)
        return tailored_grid(request.modes, request.gamma, request.fits, request.couplings)


def _with_generic_angles(scheme: Scheme, seed: int) -> Scheme:
    """Equal angles would make the settings alike, and blind to many terms."""
    require_count("the scheme's seed", seed, 0)
    shape, rng = Shape(scheme.grid), np.random.default_rng(seed)
    angles = rng.uniform(*GENERIC_ANGLES, (len(scheme.settings) - 1, 2, len(shape.pairs)))
    return Scheme.evenly(TAILORED, [scheme.settings[0], *map(shape.setting, angles)])


class _Framed(SchemeMaker):
    def build(self, request: SchemeRequest) -> Scheme:
        return cached_frames(
            self.name, self._problem(request), request.grid or Grid(1, request.modes)
        )

    def order(self, modes: int) -> Sequence[int] | None:
        """Frames keep the spins apart, and need the fewest gates with each on a ladder's rail."""
        rails = [*range(0, modes, 2), *range(modes - 1, 0, -2)]
        return None if modes % 2 else np.argsort(rails).tolist()

    def competes(self, request: SchemeRequest) -> bool:
        return self._has_room(request, MOST_MODES) and not len(unfactorable(self._problem(request)))

    def _has_room(self, request: SchemeRequest, most_modes: int) -> bool:
        is_padded = request.grid and request.grid.modes != request.modes
        return request.modes <= most_modes and not (is_padded or request.observables)

    def _problem(self, request: SchemeRequest) -> Problem:
        if request.hamiltonian is None or request.encoding is None:
            raise InputError(f"the {self.name} scheme depends on the Hamiltonian: give one")
        modes, grid = request.modes, request.grid
        require_framable(modes)
        if grid and grid.modes != modes:
            raise InputError(f"frames need a layout of exactly {modes} modes, not {grid}")
        positions = request.encoding.positions
        return Problem(request.hamiltonian, positions, request.guess, request.observables)


class BasisRotation(_Framed):
    name = BASIS_ROTATION


class Fluid(_Framed):
    name, may_be_best = FLUID, True


class Hybrid(_Framed):
    name, takes, weighs_noise, may_be_best = HYBRID, ("settings", "effort"), True, True

    def build(self, request: SchemeRequest) -> Scheme:
        search = (
            request.settings or CIRCUITS,
            request.seed,
            float(request.effort),
            request.hardware,
        )
        return cached_frames(self.name, *self._placed(request), search)

    def sketch(self, request: SchemeRequest) -> Scheme:
        return hybrid_shape(*self._placed(request), request.settings or CIRCUITS)

    def competes(self, request: SchemeRequest) -> bool:
        return self._has_room(request, MOST_HYBRID_MODES)

    def _placed(self, request: SchemeRequest) -> tuple[Problem, Grid]:
        problem, ladder = self._problem(request), Grid(2, max(1, request.modes // 2))
        is_blocked = np.count_nonzero(np.diff(problem.rails)) == 1
        is_free = request.layout != "line" and request.own_grid in (None, ladder)
        suits = is_blocked and is_free and request.fits(Layout(ladder))
        return problem, request.grid or (ladder if suits else Grid(1, request.modes))


class FourRound(SchemeMaker):
    name, is_fitted = "four-round", False

    def build(self, request: SchemeRequest) -> Scheme:
        grid = request.grid
        is_square = grid and grid.rows == grid.columns
        return request.laid_out(four_round(grid.modes if grid and is_square else request.modes))


class Pairs(SchemeMaker):
    name, is_fitted = "pairs", False

    def build(self, request: SchemeRequest) -> Scheme:
        return request.laid_out(pairs(request.modes))


class Quadruples(SchemeMaker):
    name, is_fitted = "quadruples", False

    def build(self, request: SchemeRequest) -> Scheme:
        on_grid = request.layout == "grid" or bool(request.grid and not request.grid.is_line)
        return request.laid_out(quadruples(request.modes, seed=request.seed, on_grid=on_grid))


class Shadows(SchemeMaker):
    name, is_fitted = SHADOWS, False

    def build(self, request: SchemeRequest) -> Scheme:
        return request.laid_out(shadows(request.modes))


class Given(SchemeMaker):
    """A `Scheme` that the user hands over."""

    is_fitted = False

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    def build(self, request: SchemeRequest) -> Scheme:
        order, encoding = self.scheme.order, request.encoding
        if order is not None and encoding and list(order) != encoding.positions.tolist():
            raise InputError(
                f"this {self.scheme.name} scheme was made for another number or order of modes "
                "than the state has: make it again for this state"
            )
        return request.laid_out(self.scheme)

    def order(self, modes: int) -> Sequence[int] | None:
        return self.scheme.order


def default_maker(operator: Hamiltonian | None) -> SchemeMaker:
    """Tailored, unless a term has more Majoranas than that covers."""
    return Tailored() if operator is None or not len(untailorable(operator)) else Shadows()
