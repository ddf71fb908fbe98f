"""A noisy preparation in the form that truncated propagation takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jm_cirq.circuits.paulis import Pauli, anticommute, as_words, signs_of
from jm_cirq.common.errors import InputError
from jm_cirq.devices.native import NativeGate
from jm_cirq.devices.tableau import Tableau
from jm_cirq.noise.circuit import RESET
from jm_cirq.noise.known_qubits import with_exact_start
from jm_cirq.noise.program import Event, Program, Site, padded_axes
from jm_cirq.noise.transfer import commutation_signs
from jm_cirq.noise.truncation import PRUNE_EVERY, Course

# A typical pair's coherence over the bound that `_coherences` finds, and the least that is assumed
# of modes that gates have reached. They steer the variance, and never the mean.
TYPICAL_SHARE, LEAST_COHERENCE = 0.6, 0.003
WIDE_NOISE = "propagation takes noise on one or two qubits at a time: use the engine shots"
_CROSSES = (commutation_signs(2) < 0) * 1


@dataclass(frozen=True, eq=False)
class NoisyCircuit:
    """Small rotations and Pauli channels, with all Cliffords commuted to the end."""

    program: Program

    @classmethod
    def of(cls, events: Sequence[Event], size: int, gate: str) -> "NoisyCircuit":
        """From a preparation's gates and channels, in time order."""
        resets = [event for event in events if event.source == RESET]
        rest = with_exact_start([event for event in events if event.source != RESET], size)
        return cls(Program.of([*resets, *map(_with_small_angles, rest)], size, gate))

    def starts(self, strings: Sequence[Pauli]) -> tuple[np.ndarray, np.ndarray]:
        """The rows of words and the signs, for strings on the state that it prepares."""
        tableau = Tableau(0)
        tableau.x, tableau.z = self.program.conjugates, self.program.measured
        moved = list(map(tableau.at_start, strings))
        return self._words(moved), signs_of(moved)

    def course(self, powers: Sequence[int]) -> Course:
        """With a lane for each power of the noise."""
        program, turns = self.program, len(self.program.angles)
        sites, tables = _merged(program if any(powers) else replace(program, sites=[]), powers)
        axes = as_words(padded_axes(sites, 4), program.size)
        order = np.argsort([turns - site.position for site in sites], kind="stable")
        positions = np.array([turns - sites[k].position for k in order], int)
        return Course(
            np.ascontiguousarray(self._words(program.axes)[::-1]),
            np.ascontiguousarray(program.angles[::-1], float),
            np.searchsorted(positions, np.arange(turns + 2)),
            axes.reshape(len(sites), 4, axes.shape[1])[order],
            tables[order],
            self._coherences(),
        )

    def _flips(self, strings: Sequence[Pauli]) -> np.ndarray:
        """[string, qubit]: whether it flips that qubit's final bit."""
        return anticommute(
            *(as_words(own, self.program.size) for own in (strings, self.program.measured))
        )

    def _words(self, strings: Sequence[Pauli]) -> np.ndarray:
        flips = np.pad(self._flips(strings), ((0, 0), (0, -self.program.size % 64)))
        packed = np.packbits(flips, axis=1, bitorder="little").view("<u8")
        return np.hstack([as_words(strings, self.program.size), packed])

    def _coherences(self) -> np.ndarray:
        """From how far the earlier rotations have spread each mode, if they start on a Fock state.

        A mode that none of them flips has none, and strings that flip it are dropped for free.
        """
        program, size = self.program, self.program.size
        found = np.ones((len(program.angles) // PRUNE_EVERY + 1, size, size), np.float32)
        if any(flips for flips, _, _ in program.measured):
            return found
        spread, is_reached, alone = np.eye(size), np.zeros(size, bool), np.zeros(size)
        least_alone = 0.0
        for done, (flips, angle) in enumerate(zip(self._flips(program.axes), program.angles), 1):
            if count := flips.sum():
                # Both types of Majorana have a rotation for each hop.
                share, rows = np.sin(angle) ** 2 / 2, spread[flips]
                spread[flips] += share * (rows.sum(axis=0) - count * rows) / max(count - 1, 1)
                alone[flips] += 2 * share * (count != 2)
                is_reached |= flips
                # Hops can carry an odd flip to any mode.
                least_alone = LEAST_COHERENCE if count % 2 else least_alone
            if (left := len(program.angles) - done) % PRUNE_EVERY == 0:
                pairs = spread @ spread.T * (1 - np.eye(size)) + np.minimum.outer(alone, alone)
                sizes = np.clip(TYPICAL_SHARE * np.sqrt(pairs), LEAST_COHERENCE, 1)
                np.fill_diagonal(sizes, np.clip(TYPICAL_SHARE * np.sqrt(alone), least_alone, 1))
                found[left // PRUNE_EVERY] = np.sqrt(sizes) * np.outer(is_reached, is_reached)
        return found


def _with_small_angles(event: Event) -> Event:
    """A swap that holds a hop is a Clifford and a small rotation."""
    if not isinstance(event, NativeGate):
        return event
    return event._replace(
        steps=tuple((on, local and local.with_small_angles()) for on, local in event.steps)
    )


def _merged(program: Program, powers: Sequence[int]) -> tuple[list[Site], np.ndarray]:
    """Joins the channels that no rotation parts. The table is [channel, Pauli, power]."""
    sites = [site for site in program.sites if np.abs(site.eigenvalues - 1).max() > 1e-15]
    if any(len(site.axes) > 4 for site in sites):
        raise InputError(WIDE_NOISE)
    axes = padded_axes(sites, 4)
    meets = anticommute(as_words(axes, program.size), as_words(program.axes, program.size))
    # Sites with as many rotations behind them that move one of their Paulis lie side by side.
    behind = np.pad(
        meets.reshape(len(sites), 4, len(program.axes)).any(axis=1), ((0, 0), (1, 0))
    ).cumsum(axis=1)
    hosts: dict[tuple[int, int], list[int]] = {}
    kept: list[int] = []
    paulis = [_paulis(axes[4 * k : 4 * k + 4]) for k in range(len(sites))]
    tables = np.ones((len(sites), 16, len(powers)))
    for k in sorted(range(len(sites)), key=lambda k: -len(sites[k].axes)):
        site, own = sites[k], [axis[:2] for axis in axes[4 * k : 4 * k + 4]]
        near = (
            h
            for h in hosts.get(own[-1], ())
            if behind[k, sites[h].position] == behind[k, site.position]
        )
        host = next((h for h in near if all(axis in paulis[h] for axis in own)), k)
        if host == k:
            kept.append(k)
            for pauli in paulis[k]:
                hosts.setdefault(pauli, []).append(k)
        crossed = _CROSSES[[paulis[host][axis] for axis in own]]
        eigenvalues = site.eigenvalues[[4, 1] @ (3 * crossed[0::2] ^ crossed[1::2])]
        # A fold repeats the gates, and not the reset.
        times = np.minimum(powers, 1) if site.channel.source == RESET else powers
        tables[host] *= np.power.outer(eigenvalues, times)
    return [sites[k] for k in kept], tables[kept]


def _paulis(axes: Sequence[Pauli]) -> dict[tuple[int, int], int]:
    """The place in a table of each product of X and Z on two qubits, by its bits."""
    each = [[(0, 0), x[:2], (x[0] ^ z[0], x[1] ^ z[1]), z[:2]] for x, z in (axes[:2], axes[2:])]
    products = ((a[0] ^ b[0], a[1] ^ b[1]) for a in each[0] for b in each[1])
    return dict(reversed([(bits, place) for place, bits in enumerate(products)]))
