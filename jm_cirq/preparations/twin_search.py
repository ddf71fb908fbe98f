"""Looks for many twins of a circuit, and above all for those whose states are like its own.

A circuit's nearest solvable angles often make quite another state. So the search goes on from the
best twins so far, a gate at a time. The same circuit always gives the same twins.
"""

from collections.abc import Callable

import numpy as np

from jm_cirq.devices.faults import NARROW
from jm_cirq.devices.native import NativeCircuit
from jm_cirq.devices.tableau import Tableau, inverse_steps
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.preparations.twins import QUARTER, Twin, nearest_half, twin_near, twins

# Tries for each rotation, the fewest and the most, and the most tries times the circuit's steps.
TRIES_EACH, FEWEST_TRIES, MOST_TRIES, MOST_WORK = 10, 24, 300, 50_000
# The most rotations that one gate has, as a double excitation does.
ONE_GATE = 8
# In radians: the range of the spread by which all gates are shifted, and that of a single gate.
WIDE_SHIFTS, OWN_SHIFT = (0.1, 1.2), 0.6
# One try in so many shifts all gates. The others start from one of so many of the best twins.
WIDE_EVERY, PARENTS = 4, 3
# On a wide circuit a single gate changes little. There the other tries turn all phases, by a spread
# in this range: fields stand in for the interactions, and give hopping a signal.
PHASE_SHIFTS = (0.2, 0.8)


def searched_twins(
    circuit: NativeCircuit, encoding: Encoding, misfit: Callable[[Twin], float | None]
) -> list[tuple[float, Twin]]:
    """Twins with their `misfit`, the least first. Those for which it is None are left out."""
    steps, rng = circuit.steps(), np.random.default_rng(0)
    own = np.array([angle for _, local in steps if local for _, angle in local.rotations])[::-1]
    found: list[tuple[float, Twin]] = []
    tried: set[bytes] = set()

    def consider(twin: Twin | None) -> None:
        if twin is not None and (distance := misfit(twin)) is not None:
            found.append((distance, twin))
            found.sort(key=lambda entry: (round(entry[0], 6), -entry[1].closeness))

    def attempt(angles: np.ndarray) -> None:
        if (key := (angles % (4 * QUARTER)).round(6).tobytes()) not in tried:
            tried.add(key)
            consider(twin_near(circuit, encoding, angles.tolist()))

    for twin in twins(circuit, encoding):
        consider(twin)
    attempt(np.array(list(map(nearest_half, own))))
    tries = max(FEWEST_TRIES, min(TRIES_EACH * len(own), MOST_TRIES, MOST_WORK // len(steps)))
    phases = _are_phases(circuit) if circuit.size > NARROW else np.zeros(len(own), bool)
    for number in range(tries if len(own) else 0):
        if phases.any() and number % WIDE_EVERY:
            attempt(own + phases * rng.normal(0, rng.uniform(*PHASE_SHIFTS), len(own)))
            continue
        parents = [twin.angles for _, twin in found if twin.angles][:PARENTS]
        if number % WIDE_EVERY and parents:
            attempt(_moved_a_little(np.array(parents[rng.integers(len(parents))]), own, rng))
        else:
            attempt(_all_shifted(own, rng))
    return found


def _are_phases(circuit: NativeCircuit) -> np.ndarray:
    """From the last rotation to the first: whether it turns the phase of one final bit."""
    steps = [(on, local and local.with_small_angles()) for on, local in circuit.steps()]
    axes = Tableau.after(inverse_steps(steps), circuit.size).axes
    return np.array([not flips and signs.bit_count() == 1 for flips, signs, _ in axes], bool)


def _all_shifted(own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Angles of one size move alike, as the rotations of a gate that conserves electrons must."""
    sizes = np.unique(np.abs(own).round(7), return_inverse=True)[1]
    return own + np.sign(own) * rng.normal(0, rng.uniform(*WIDE_SHIFTS), sizes.max() + 1)[sizes]


def _moved_a_little(angles: np.ndarray, own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Changes one or two gates.

    Or just one rotation of a gate, which may conserve the electrons on the state that it meets.
    """
    for first in rng.integers(len(own), size=rng.integers(1, 3)):
        reach = ONE_GATE if rng.random() < 0.7 else 1
        gate = np.abs(np.arange(len(own)) - first) < reach
        gate &= np.abs(np.abs(own) - abs(own[first])) < 1e-7
        turn = rng.choice([-QUARTER, QUARTER, 2 * QUARTER, rng.normal(0, OWN_SHIFT), 0, 0])
        shifted = angles[gate] + turn * np.sign(own[gate])
        angles[gate] = shifted if turn else list(map(nearest_half, shifted))
    return angles
