"""Makes any scheme with frames, and keeps it on disk."""

import math
from pathlib import Path

from jm_cirq.common.cache import cache_key, load_number, load_or_make, save_number
from jm_cirq.common.notes import Note
from jm_cirq.schemes import tailoring
from jm_cirq.schemes.frames.factors import FLUID, factorised, unfactorable
from jm_cirq.schemes.frames.hybrid import Hardware, hybrid
from jm_cirq.schemes.frames.problem import Problem
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.scheme import Scheme

CHEAPER = "cheaper"
# Up to here the prediction for fluid fragments adds about a second to the first command.
MOST_ADVISED_MODES, CLEARLY_CHEAPER = 18, 1.5


def cached_frames(
    name: str,
    problem: Problem,
    grid: Grid,
    search: tuple[int, int, float, Hardware | None] | None = None,
) -> Scheme:
    """`search` has the hybrid's circuits, seed, effort and hardware."""

    def make() -> Scheme:
        return hybrid(problem, grid, *search) if search else factorised(problem, name, grid)

    return load_or_make(
        f"{_key(name, problem, grid, search)}.scheme", make, Scheme.load, Scheme.save
    )


def cheaper_note(scheme: Scheme, problem: Problem) -> tuple[Note, ...]:
    """Says so if fluid fragments, which take no search, clearly beat a tailored scheme."""
    modes = problem.operator.modes
    if not scheme.variance or scheme.randomized or modes > MOST_ADVISED_MODES:
        return ()

    def find() -> float:
        if len(unfactorable(problem)):
            return math.inf
        return factorised(problem, FLUID, Grid(1, modes)).variance or 0.0

    variance = load_or_make(f"{_key(FLUID, problem)}.variance", find, load_number, save_number)
    if scheme.variance < CLEARLY_CHEAPER * variance:
        return ()
    text = (
        f"without noise and near the reference, --scheme fluid has a variance of about "
        f"{variance:.2g} a shot against this scheme's {scheme.variance:.2g}, and hybrid often far "
        "less, for more circuits: see jm-cirq compare"
    )
    return (Note(text, CHEAPER),)


def _key(name: str, problem: Problem, *options: object) -> str:
    (assumed, arrays), operator = problem.guess.key(), problem.operator
    settings_code = cache_key((), (), Path(tailoring.__file__).parent)
    own = [a for o in (operator, *problem.observables) for a in (o.terms, o.coefficients)]
    described = (name, problem.positions.tolist(), assumed, options, settings_code)
    return cache_key(described, own + arrays, Path(__file__).parent)
