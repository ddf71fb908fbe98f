"""A seeded set of states and observables: quenches, random circuits and molecules."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import cirq
import numpy as np
import openfermion as of
from _systems import hydrogen_chain, stored

import jm_cirq as jm


class Case(NamedTuple):
    """`options` are those of an `Experiment`."""

    kind: str
    name: str
    options: dict[str, object]


def quench(sites: int, filled: tuple[int, ...], coulomb: float, time: float) -> cirq.Circuit:
    """Three Trotter steps of a Hubbard chain, with the spins interleaved."""
    q, step = cirq.LineQubit.range(2 * sites), time / 3
    circuit = cirq.Circuit(cirq.I.on_each(q), cirq.X.on_each(q[j] for j in filled))
    for _ in range(3):
        for j in range(2 * sites - 2):
            swap = of.FSWAP(q[j + 1], q[j + 2])
            circuit += [swap, cirq.ISWAP(q[j], q[j + 1]) ** (2 * step / np.pi), swap]
        circuit += [
            cirq.CZ(*q[j : j + 2]) ** (-coulomb * step / np.pi) for j in range(0, len(q), 2)
        ]
    return circuit


def random_circuit(modes: int, size: float, rng: np.random.Generator) -> cirq.Circuit:
    """Brick layers that conserve the electrons, with angles of about `size`."""
    q = cirq.LineQubit.range(modes)
    circuit = cirq.Circuit(cirq.I.on_each(q), cirq.X.on_each(q[: modes // 2]))
    for layer in range(4):
        for j in range(layer % 2, modes - 1, 2):
            angle, phase, repulsion = rng.normal(0, [size, 1, 1])
            circuit += [cirq.givens(angle)(*q[j : j + 2]), cirq.rz(phase)(q[j])]
            circuit += cirq.CZ(*q[j : j + 2]) ** repulsion
    return circuit


def observables(modes: int) -> dict[str, of.FermionOperator]:
    hop, last = of.FermionOperator("0^ 2"), modes - 2
    return {
        "density": of.FermionOperator("0^ 0"),
        "double": of.FermionOperator("0^ 0 1^ 1"),
        "hop": hop + of.hermitian_conjugated(hop),
        "current": 1j * hop - 1j * of.hermitian_conjugated(hop),
        "spins": of.FermionOperator("[0^ 0] - [1^ 1]")
        * of.FermionOperator(f"[{last}^ {last}] - [{last + 1}^ {last + 1}]"),
    }


def cases(seed: int) -> Iterator[Case]:
    """Thirty-two states. The seed draws their times, angles, couplings and bond lengths."""
    rng = np.random.default_rng(seed)
    for sites, scheme, start in itertools.product((2, 3), (None, "four-round"), range(3)):
        coulomb, time = rng.choice([2, 4, 8]), rng.uniform(0.1, 1.5)
        neel = tuple(2 * j + j % 2 for j in range(sites))
        filled = neel if start == 0 else tuple(range(sites))
        options = {
            "hamiltonian": f"hubbard:1x{sites}:U={coulomb}",
            "state": quench(sites, filled, coulomb, time),
            "scheme": scheme,
        }
        yield Case("Quenches", f"{sites} sites, U={coulomb}, t={time:.2f}, {scheme}", options)
    for modes, size, lattice in itertools.product((4, 6, 8), (0.15, 1.0), (True, False)):
        hamiltonian = f"hubbard:1x{modes // 2}" if lattice else _chain(modes // 2, rng)
        options = {"hamiltonian": hamiltonian, "state": random_circuit(modes, size, rng)}
        yield Case("Random circuits", f"{modes} modes, angles {size}, lattice {lattice}", options)
    for name in ("h2_paired", "lih_paired"):
        yield Case("Molecules", name, stored(name))
    yield Case("Molecules", "h4_ladders", stored("h4_ladders", "h4"))
    for atoms, state in ((2, "compact"), (4, "compact"), (3, "compact"), (4, "hartree-fock")):
        options = {"hamiltonian": _chain(atoms, rng), "state": state}
        yield Case("Molecules", f"H{atoms}, {state}", options)
    yield Case("Molecules", "LiH, compact", {"hamiltonian": "lih", "state": "compact"})


def _chain(atoms: int, rng: np.random.Generator) -> jm.Hamiltonian:
    return hydrogen_chain(atoms, round(rng.uniform(0.7, 2.0), 2))
