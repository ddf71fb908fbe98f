"""Layers of a lattice model's own terms: Trotter steps, and the Hamiltonian variational ansatz.

The up spins lie on the first half of a line and the down spins, mirrored, on the second. Both go
through one swap network, so the two modes of a site always lie opposite each other.
"""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from jm_cirq.circuits.operations import Operation
from jm_cirq.common.errors import InputError
from jm_cirq.fermions import monomials
from jm_cirq.fermions.encodings import Encoding
from jm_cirq.fermions.hamiltonian import Hamiltonian
from jm_cirq.fermions.lattice import Lattice
from jm_cirq.fermions.sectors import Sector, conserves
from jm_cirq.fermions.states import GaussianState
from jm_cirq.preparations.free import gaussian_circuit
from jm_cirq.preparations.named import MeanFieldState, NamedState, encoded
from jm_cirq.preparations.networks import ZZ, on_fock_state
from jm_cirq.preparations.preparation import MEAN_FIELD, GateSequence, OnPaths, mirrored_order
from jm_cirq.preparations.swap_network import Meeting, SwapNetwork
from jm_cirq.preparations.synthesis.one_qubit import gate
from jm_cirq.schemes.grid import Grid

ON_SITE, NEEL = "onsite", "neel"
MOST_STEPS = 200
# This share of a uniform field stays, as rotations whose angles training circuits can change.
KEPT_FIELD = 1e-3
SITE_LETTERS = {"0": "00", "u": "10", "d": "01", "2": "11"}
# Each layer's name, and the time for which its terms act.
Schedule = list[tuple[str, float]]


@dataclass(frozen=True, eq=False)
class _Layered(NamedState):
    takes_details = follows_terms = True

    def __post_init__(self) -> None:
        terms = self.hamiltonian.terms
        is_layered = monomials.degrees(terms) <= np.where(monomials.is_diagonal(terms), 4, 2)
        _ = self.lattice
        if not (is_layered.all() and conserves(self.hamiltonian, np.ones(self.hamiltonian.modes))):
            raise InputError(
                f"the state {self.name} needs a Hamiltonian of hopping, densities and products of "
                "two densities alone"
            )
        _ = self.symbols, self.filled

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.of(self.hamiltonian, f"the state {self.name}")

    @property
    def chosen(self) -> dict[str, str]:
        """Its options, among which is "start"."""
        raise NotImplementedError

    def schedule(self) -> Schedule:
        raise NotImplementedError

    def step(self, number: int) -> list[str]:
        """The layers of a first-order step."""
        return [ON_SITE, *list(self.lattice.layers())[:: -1 if number % 2 else 1]]

    @cached_property
    def filled(self) -> np.ndarray | None:
        """Each interleaved mode's occupation at the start, or None for the mean field."""
        start, lattice, stated = self.chosen["start"].lower(), self.lattice, self.hamiltonian
        if start == MEAN_FIELD:
            return None
        letters = "".join("du"[lattice.is_even(site)] for site in range(lattice.sites))
        letters = letters if start == NEEL else start
        if re.fullmatch(f"[0ud2]{{{lattice.sites}}}", letters):
            filled = np.array([int(bit) for letter in letters for bit in SITE_LETTERS[letter]])
        elif re.fullmatch(f"[01]{{{stated.modes}}}", start):
            filled = np.array(list(map(int, start)))[self.encoding.positions]
        else:
            raise InputError(
                f"the state {self} cannot start there: give {NEEL}, {MEAN_FIELD}, one of u, d, 0 "
                f"and 2 for each of the {lattice.sites} sites, or a bit for each mode"
            )
        sector = Sector.of_occupations(filled)
        is_other = stated.electrons not in (None, sector.electrons)
        if start == NEEL and (is_other or stated.spin not in (None, sector.spin)):
            raise InputError(
                f"the Néel state has {sector}, which is not the Hamiltonian's sector: give "
                f"start={MEAN_FIELD}, or one of 0, u, d and 2 for each of the {len(letters)} sites"
            )
        return filled

    def find(self) -> GateSequence:
        schedule, network = _joined(self.schedule()), SwapNetwork.of(self.lattice)
        hops = [name for name, _ in schedule if name != ON_SITE]
        line, passes, gates = network.start(hops[0]), network.run(hops), list[Operation]()
        first = mirrored_order(line)
        for name, time in schedule:
            if name == ON_SITE:
                gates += _on_site(self.hamiltonian, mirrored_order(line), time)
                continue
            meetings, line = next(passes)
            for meeting, spin in itertools.product(meetings, (0, 1)):
                gates += _hop(self.lattice, meeting, spin, time)
        encoding, modes = (
            dataclasses.replace(self.encoding, order=mirrored_order(line)),
            2 * len(line),
        )
        if self.filled is None:
            start = _mean_field(self.hamiltonian)
            state = Encoding(modes, order=first).ordered_state(start.state)
            assert isinstance(state, GaussianState)
            gates = [*gaussian_circuit(state, reorder=False).operations, *on_fock_state([], gates)]
            sector, remarks = start.sector, start.remarks
        else:
            gates = on_fock_state((self.filled[np.argsort(first)] == 1).tolist(), gates)
            sector, remarks = Sector.of_occupations(self.filled), ()
        return OnPaths(
            name=str(self),
            encoding=encoding,
            known_sector=sector,
            grid=Grid(1, modes),
            remarks=remarks,
            gates=encoded(gates, encoding),
        )


@dataclass(frozen=True, eq=False)
class TrotterState(_Layered):
    """exp(−iH·time) in steps. One of second order has the on-site terms between its two halves."""

    name = "trotter"

    @property
    def chosen(self) -> dict[str, str]:
        return self.options(steps="1", time="", order="1", start=NEEL)

    @property
    def symbols(self) -> tuple[str, ...]:
        time = self.chosen["time"]
        self.count("steps", self.chosen["steps"], MOST_STEPS)
        self.count("an order", self.chosen["order"], 2)
        try:
            is_valid = math.isfinite(float(time))
        except ValueError:
            is_valid = time.isidentifier()
        if not is_valid:
            raise InputError(
                f"the state {self} needs a time, as a number or a symbol: for instance "
                "trotter:steps=3:time=0.45, or time=t with --params"
            )
        return (time,) * time.isidentifier()

    def schedule(self) -> Schedule:
        steps, time = int(self.chosen["steps"]), self.chosen["time"]
        length = (self.params[time] if self.symbols else float(time)) / steps
        if int(self.chosen["order"]) == 1:
            return [(name, length) for number in range(steps) for name in self.step(number)]
        half = [(name, length / 2) for name in self.lattice.layers()]
        return [*half, (ON_SITE, length), *half[::-1]] * steps


@dataclass(frozen=True, eq=False)
class VariationalState(_Layered):
    """The layers of first-order steps, each with a symbol such as onsite0 or left1 as its time."""

    name = "hva"

    @property
    def chosen(self) -> dict[str, str]:
        return self.options(layers="1", start=NEEL)

    @property
    def symbols(self) -> tuple[str, ...]:
        steps = range(self.count("layers", self.chosen["layers"], MOST_STEPS))
        return tuple(f"{name}{number}" for number in steps for name in self.step(number))

    def schedule(self) -> Schedule:
        return [(symbol.rstrip("0123456789"), self.params[symbol]) for symbol in self.symbols]


# Every point of a sweep starts from it.
@lru_cache(maxsize=1)
def _mean_field(hamiltonian: Hamiltonian) -> GateSequence:
    return MeanFieldState(hamiltonian, Encoding(hamiltonian.modes), None, 0, False).find()


def _joined(schedule: Schedule) -> Schedule:
    runs = itertools.groupby(schedule, lambda layer: layer[0])
    return [(name, sum(time for _, time in run)) for name, run in runs]


def _on_site(hamiltonian: Hamiltonian, order: tuple[int, ...], time: float) -> Iterator[Operation]:
    """The diagonal terms: iγ_2jγ_2j+1 is −Z.

    A field that is the same on all modes turns only the global phase. Most of it is left out, as it
    would split every string of a forecast in two.
    """
    fields, rows = np.zeros(hamiltonian.modes), monomials.is_diagonal(hamiltonian.terms)
    for term, value in zip(hamiltonian.terms[rows], hamiltonian.coefficients[rows].tolist()):
        qubits = sorted(order[a // 2] for a in monomials.as_tuple(term)[::2])
        if len(qubits) == 1:
            fields[qubits] -= value
        else:
            yield gate(ZZ, *qubits, angles=(2 * value * time,))
    fields -= (1 - KEPT_FIELD) * np.median(fields)
    yield from (gate("rz", q, angles=(2 * own * time,)) for q, own in enumerate(fields.tolist()))


def _hop(lattice: Lattice, meeting: Meeting, spin: int, time: float) -> list[Operation]:
    """A real rotation between phases. With the swap it turns a quarter further."""
    a = 2 * lattice.sites - 2 - meeting.place if spin else meeting.place
    amplitude = lattice.hopping[spin, *meeting.sites[:: -1 if spin else 1]] * meeting.hops
    phase = np.pi / 2 - float(np.angle(amplitude)) if amplitude else 0.0
    angle = time * float(abs(amplitude)) + np.pi / 2 * meeting.swaps
    after = (phase, np.pi) if meeting.swaps else (0.0, phase)
    return [
        gate("rz", a + 1, angles=(-phase,)),
        gate("givens", a, a + 1, angles=(angle, angle)),
        *(gate("rz", a + k, angles=(after[k],)) for k in (0, 1)),
    ]
