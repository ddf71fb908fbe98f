"""A scheme of one identity setting and a few optimised ones."""

from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jm_cirq.common.errors import InputError, require_count, require_memory, require_positive
from jm_cirq.fermions import monomials
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.guess import Guess
from jm_cirq.schemes.scheme import Scheme
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.tailoring.matchings import matched, matchings_of
from jm_cirq.schemes.tailoring.objective import LEAST_WEIGHT, Objective
from jm_cirq.schemes.tailoring.phased import PhasedObjective, PhasedShape
from jm_cirq.schemes.tailoring.reference import guessed_spread, softened
from jm_cirq.schemes.tailoring.search import paying_depth, phased_search, search, taken_as_is
from jm_cirq.schemes.tailoring.shape import Shape
from jm_cirq.schemes.visibility import squared_visibilities

TAILORED, USUAL_SETTINGS = "tailored", 4
# A wrong reference can predict no variance at all for a setting that has some.
LEAST_FRACTION = 0.2
# On more modes than this, a search finds worse settings for a lattice than its matchings are.
MOST_SEARCHED = 16


class Tailored(NamedTuple):
    """The identity and the other settings, with each one's expected spread in a shot."""

    settings: tuple[Setting, ...]
    shares: np.ndarray
    spreads: np.ndarray


def untailorable(hamiltonian: Hamiltonian) -> np.ndarray:
    """The terms that no tailored setting is made for."""
    return hamiltonian.terms[monomials.degrees(hamiltonian.terms) > 4]


def require_tailorable(hamiltonian: Hamiltonian, name: str) -> None:
    if len(outside := untailorable(hamiltonian)):
        raise InputError(
            f"the {name} scheme does not cover the term on Majoranas "
            f"{monomials.as_tuple(outside[0])}: it reads at most four at once. Leave the scheme "
            "unset to get one that does"
        )


def shot_split(
    spreads: np.ndarray, least: float = LEAST_FRACTION
) -> tuple[tuple[float, ...], float]:
    """Each setting's fraction of the shots, and the variance per shot that those give."""
    floored = np.maximum(spreads, least * spreads.mean() + 1e-100)
    fractions = floored / floored.sum()
    return tuple(fractions.tolist()), float((spreads**2 / fractions).sum())


def tailor(
    hamiltonian: Hamiltonian,
    grid: Grid,
    reference: np.ndarray | Guess | None,
    settings: int | None = None,
    seed: int = 0,
    effort: float = 1.0,
    spins: np.ndarray | None = None,
    price: float | None = None,
) -> Scheme:
    """Minimises the variance on a reference: a guess, or its occupations. It never sees the state.

    The identity measures the diagonal terms, and the other settings share the rest. `spins` has
    that of each mode, if they do not alternate. A `price` is the share by which one CZ raises a
    setting's spread. With any, even 0, a line keeps the spins apart where it can.
    """
    guess = reference if isinstance(reference, Guess) else Guess(reference)
    found = tailored_settings(hamiltonian, grid, guess, settings, seed, effort, spins, price)
    fractions, variance = shot_split(found.spreads)
    if len(found.settings) == 1:
        return Scheme(TAILORED, found.settings, fractions, variance=variance)
    rest = (hamiltonian.terms, found.shares)
    return Scheme(TAILORED, found.settings, fractions, *rest, variance=variance)


def tailored_settings(
    hamiltonian: Hamiltonian,
    grid: Grid,
    guess: Guess,
    settings: int | None,
    seed: int,
    effort: float,
    spins: np.ndarray | None,
    price: float | None = None,
) -> Tailored:
    is_counted, settings = settings is not None, USUAL_SETTINGS if settings is None else settings
    require_count("the number of settings", settings, 2)
    require_count("the scheme's seed", seed, 0)
    require_positive("the effort", effort)
    require_tailorable(hamiltonian, TAILORED)
    rows = ~monomials.is_diagonal(hamiltonian.terms) & (hamiltonian.coefficients != 0)
    sharp = guessed_spread(hamiltonian, guess)
    if not rows.any():
        return Tailored((Setting(grid),), np.ones((1, len(rows))), np.array([sharp]))
    terms = hamiltonian.terms[rows]
    size = 300.0 * settings * len(terms) + 60.0 * min(grid.modes**2, 8 * len(terms)) ** 2
    require_memory(f"tailoring {len(terms)} terms", size, "Use the four-round scheme.")
    # A fixed order of terms makes the result independent of how the Hamiltonian was written.
    terms, places = monomials.distinct(terms)
    values = np.bincount(places, hamiltonian.coefficients[rows])
    spins = np.arange(grid.modes) % 2 if spins is None else np.resize(spins, grid.modes)
    may_part = (grid.rows == 2 and grid.columns > 1) or (price is not None and grid.is_line)
    shape = Shape(grid, may_part and _halves_suffice(terms, spins))
    is_matched = price and grid.modes > MOST_SEARCHED and (shape.apart or grid.is_line)
    matchings = matchings_of(terms) if is_matched else []
    settings = 1 + len(matchings) if matchings and not is_counted else settings
    reference: np.ndarray | Guess = guess
    if not guess.is_state and monomials.is_balanced(terms).all():
        reference = softened(hamiltonian, guess.occupations, grid.modes)
    on = partial(_objective, terms, values)
    # BLAS threads gain nothing at these sizes, and their count would change the rounding.
    with threadpool_limits(1):
        if 0 < len(matchings) < settings:
            shape, angles = matched(shape, matchings, settings - 1)
            best = taken_as_is(objective := on(reference, shape), angles)
        else:
            if price:
                blind = partial(on, np.full(grid.modes, 0.5))
                shape = paying_depth(blind, shape, settings - 1, price)
            objective, options = (
                on(reference, shape),
                (settings - 1, seed, effort, spins, price or 0),
            )
            if isinstance(objective, Objective):
                best = search(objective, *options)
            else:
                best = phased_search(objective, *options)
        spreads = None
        if isinstance(objective, Objective):
            spreads = objective.correlated(best.angles, best.roots, 1e-9)[3]
    chosen = list(map(objective.shape.setting, best.angles))
    seen = np.array([squared_visibilities(setting.matrix, terms) for setting in chosen])
    gains = best.roots.T**2 + LEAST_WEIGHT
    totals = (seen * gains).sum(axis=0)
    if spreads is None:
        spreads = np.sqrt((seen * (gains / totals) ** 2) @ values**2)
    shares = np.zeros((settings, len(rows)))
    shares[0, ~rows] = 1
    shares[1:, rows] = (seen * gains / totals)[:, places]
    return Tailored((Setting(grid), *chosen), shares, np.append(sharp, spreads))


def _objective(
    terms: np.ndarray, values: np.ndarray, reference: np.ndarray | Guess, shape: Shape
) -> Objective | PhasedObjective:
    if monomials.is_balanced(terms).all():
        return Objective(shape, terms, values, reference)
    return PhasedObjective(PhasedShape(shape), terms, values)


def _halves_suffice(terms: np.ndarray, spins: np.ndarray) -> bool:
    """Whether each spin has half of the modes, and settings see every term without mixing those."""
    if len(spins) % 2 or len(spins) < 4 or np.ptp(spins.reshape(2, -1), axis=1).any():
        return False
    first_row = np.where(terms < len(spins), terms, -1)
    if monomials.is_balanced(terms).all():
        return bool(monomials.is_balanced(first_row).all())
    return not (monomials.degrees(first_row) % 2).any()


def tailored_shape(grid: Grid, settings: int = USUAL_SETTINGS) -> Scheme:
    """Settings with every gate in use: the most that tailoring on this grid can cost."""
    require_count("the number of settings", settings, 2)
    shape = Shape(grid)
    generic = shape.setting(np.ones((2, len(shape.pairs))))
    return Scheme.evenly(TAILORED, [Setting(grid), *[generic] * (settings - 1)])
