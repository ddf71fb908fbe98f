"""States and observables drawn from a seed, with exact values from Cirq and OpenFermion alone."""

import itertools
from typing import NamedTuple

import cirq
import numpy as np
import openfermion as of
import scipy.optimize
from _blind_chip import log_uniform
from openfermion.chem.molecular_data import spinorb_from_spatial

ENERGY, OBSERVABLES = "energy", 3
MODES, MODE_CHANCES = (4, 6, 8), (0.45, 0.43, 0.12)
# Wider states get fewer shots and gates, as a density matrix grows 16-fold from one to the next.
MILLIONS_OF_SHOTS = {4: (5, 30), 6: (3, 12), 8: (2, 4)}
MOST_TROTTER_STEPS = {4: 4, 6: 3, 8: 1}
MOST_LAYERS = {4: 7, 6: 6, 8: 4}
UNSTATED_CHANCE = 0.35
# A value this near to a whole number is most likely a symmetry's, or an untouched site's.
TRIVIAL_WITHIN, DRAWS_OF_SITES = 0.01, 4
# Enough for the fit to reach the ground state of two or three orbitals.
EXACT_FIT = "compact:10"


class Case(NamedTuple):
    """`options` are those of an `Experiment`. `exact` has the energy and each observable."""

    name: str
    options: dict[str, object]
    shots: int
    exact: dict[str, float]


class System(NamedTuple):
    """`vector` is in the state's own spin order."""

    name: str
    options: dict[str, object]
    hamiltonian: of.FermionOperator
    vector: np.ndarray


def draw_case(rng: np.random.Generator) -> Case:
    modes = int(rng.choice(MODES, p=MODE_CHANCES))
    system = (_molecule, _quench, _random_circuit)[rng.integers(3)](modes, rng)

    def exact(operator: of.FermionOperator) -> float:
        if system.options.get("spin_order") == "blocked":
            operator = of.reorder(operator, of.up_then_down, modes)
        return float(of.expectation(of.get_sparse_operator(operator, modes), system.vector).real)

    def is_trivial(name: str) -> bool:
        return abs(values[name] - round(values[name])) < TRIVIAL_WITHIN

    pool, values = {}, {}
    for _ in range(DRAWS_OF_SITES):
        for name, operator in _observables(modes // 2, rng).items():
            if name not in pool or is_trivial(name):
                pool[name], values[name] = operator, exact(operator)
    chosen = sorted(rng.permutation(list(pool)).tolist(), key=is_trivial)[:OBSERVABLES]
    stated = "" if "electrons" in system.options else ", electrons unstated"
    return Case(
        f"{system.name}, {modes} modes{stated}",
        system.options | {"observables": {name: pool[name] for name in chosen}},
        100_000 * round(10 * log_uniform(rng, *MILLIONS_OF_SHOTS[modes])),
        {ENERGY: exact(system.hamiltonian)} | {name: values[name] for name in chosen},
    )


def _observables(sites: int, rng: np.random.Generator) -> dict[str, of.FermionOperator]:
    def spin(site: int) -> of.FermionOperator:
        return of.FermionOperator(f"[{2 * site}^ {2 * site}] - [{2 * site + 1}^ {2 * site + 1}]")

    site, left = rng.integers(sites), rng.integers(sites - 1)
    i, j = sorted(rng.choice(sites, 2, replace=False))
    up, down, mode = 2 * site, 2 * site + 1, 2 * left + rng.integers(2)
    hop = of.FermionOperator(f"{mode}^ {mode + 2}")
    pair = of.FermionOperator(f"{2 * i}^ {2 * i + 1}^ {2 * j + 1} {2 * j}")
    return {
        "density": of.FermionOperator(f"[{up}^ {up}] + [{down}^ {down}]"),
        "double": of.FermionOperator(f"{up}^ {up} {down}^ {down}"),
        "hop": hop + of.hermitian_conjugated(hop),
        "current": 1j * (hop - of.hermitian_conjugated(hop)),
        "spins": spin(i) * spin(j),
        "pair-hop": pair + of.hermitian_conjugated(pair),
    }


def _quench(modes: int, rng: np.random.Generator) -> System:
    """Trotter steps of a Hubbard chain, on a ladder or with the spins interleaved on a line."""
    sites, coulomb = modes // 2, int(rng.choice([2, 4, 8]))
    is_late, is_ladder, is_neel = rng.random(3) < 0.5
    most = MOST_TROTTER_STEPS[modes]
    steps = most if is_late else int(rng.integers(1, (most + 1) // 2 + 1))
    step = rng.uniform(0.35, 0.6) if is_late else rng.uniform(0.1, 0.3)
    filled = [2 * j + j % 2 for j in range(sites)] if is_neel else list(range(sites))
    order = cirq.GridQubit.rect(2, sites) if is_ladder else cirq.LineQubit.range(modes)
    q = [order[mode // 2 + sites * (mode % 2)] for mode in range(modes)] if is_ladder else order
    circuit, hop = _filled(q, filled), cirq.ISWAP ** (2 * step / np.pi)
    for _ in range(steps):
        for j in (*range(0, modes - 2, 4), *range(2, modes - 2, 4)):
            if is_ladder:
                circuit += [hop(q[j], q[j + 2]), hop(q[j + 1], q[j + 3])]
            else:
                circuit += _on_both_spins(q[j : j + 4], hop, hop)
        circuit += [cirq.CZ(*q[j : j + 2]) ** (-coulomb * step / np.pi) for j in range(0, modes, 2)]
    hamiltonian, options = _hubbard(sites, coulomb), {"state": circuit}
    if is_ladder:
        options |= {"qubit_order": order, "spin_order": "blocked"}
    if rng.random() < UNSTATED_CHANCE:
        options["hamiltonian"] = hamiltonian
    else:
        options |= {"hamiltonian": f"hubbard:1x{sites}:U={coulomb}", **_sector(filled)}
    name = f"Quench, U={coulomb}, t={steps * step:.2f}"
    return System(name, options, hamiltonian, _vector(circuit, order))


def _random_circuit(modes: int, rng: np.random.Generator) -> System:
    """Brick layers that conserve the electrons, and in half of the cases each spin's."""
    q, size = cirq.LineQubit.range(modes), log_uniform(rng, 0.2, 1.2)
    layers, keeps_spin = int(rng.integers(3, MOST_LAYERS[modes] + 1)), rng.random() < 0.5
    # Each spin has an electron and a hole, so that both can move.
    filled = [
        2 * int(site) + spin
        for spin in range(2)
        for site in rng.choice(modes // 2, rng.integers(1, modes // 2), replace=False)
    ]
    circuit = _filled(q, filled)
    for layer in range(layers):
        if keeps_spin and layer % 2 == 0:
            for j in range(layer % 4 if modes > 4 else 0, modes - 2, 4):
                circuit += _on_both_spins(q[j : j + 4], *map(cirq.givens, rng.normal(0, size, 2)))
            continue
        for j in range(0 if keeps_spin else 1 - layer % 2, modes - 1, 2):
            angle, phase, repulsion = rng.normal(0, [size, 1, 0.5])
            circuit += [] if keeps_spin else cirq.givens(angle)(*q[j : j + 2])
            circuit += [cirq.rz(phase)(q[j]), cirq.CZ(*q[j : j + 2]) ** repulsion]
    on_lattice = rng.random() < 0.5 or modes > 6
    hamiltonian = _hubbard(modes // 2, 4) if on_lattice else _hydrogen_chain(modes // 2, rng)[1]
    options = {"hamiltonian": hamiltonian, "state": circuit}
    if keeps_spin and rng.random() > UNSTATED_CHANCE / 2:
        options |= _sector(filled)
    name = f"Random, {layers} layers, {'Hubbard' if on_lattice else 'H chain'}"
    return System(name, options, hamiltonian, _vector(circuit, q))


def _molecule(modes: int, rng: np.random.Generator) -> System:
    orbitals = modes // 2
    is_compact = orbitals < 4 and rng.random() < 0.5
    if rng.random() < 0.5 and (is_compact or orbitals % 2 == 0):
        (name, hamiltonian), electrons = _hydrogen_chain(orbitals, rng), orbitals
    else:
        length, electrons = round(rng.uniform(1.3, 2.8), 2), 2
        # The σ orbitals come first: the two π orbitals are degenerate, and so not reproducible.
        active = [1, 5, 2, 3][:orbitals]
        atoms = f"Li 0 0 0; H 0 0 {length}"
        name, hamiltonian = f"LiH at {length} Å", _molecular(atoms, 0, [0], active)
    options, filled = {"hamiltonian": hamiltonian}, range(electrons)
    if is_compact or rng.random() > UNSTATED_CHANCE:
        options |= _sector(filled)
    matrix = of.get_sparse_operator(hamiltonian, modes)
    if is_compact:
        # The fit chooses its own orbitals, so its circuit says nothing. Its aim is known, though.
        sector = of.jw_sz_indices(electrons % 2 / 2, modes, electrons)
        vector = np.zeros(2**modes, complex)
        vector[sector] = np.linalg.eigh(matrix.toarray()[np.ix_(sector, sector)])[1][:, 0]
        return System(f"{name}, compact", options | {"state": EXACT_FIT}, hamiltonian, vector)
    q, pairs = cirq.LineQubit.range(modes), electrons // 2
    moves = list(itertools.pairwise(range(orbitals))) if pairs == 1 else [(1, 2), (0, 1), (2, 3)]

    def paired(angles: np.ndarray) -> cirq.Circuit:
        circuit = _filled(q, range(0, electrons, 2))
        circuit += [cirq.givens(angle)(q[2 * i], q[2 * j]) for angle, (i, j) in zip(angles, moves)]
        return circuit + [cirq.CNOT(*q[j : j + 2]) for j in range(0, modes, 2)]

    def energy(angles: np.ndarray) -> float:
        return of.expectation(matrix, _vector(paired(angles), q)).real

    circuit = paired(scipy.optimize.minimize(energy, np.full(len(moves), 0.2)).x.round(3))
    return System(f"{name}, paired", options | {"state": circuit}, hamiltonian, _vector(circuit, q))


def _hydrogen_chain(atoms: int, rng: np.random.Generator) -> tuple[str, of.FermionOperator]:
    spacing = round(rng.uniform(0.7, 2.0), 2)
    geometry = "; ".join(f"H 0 0 {spacing * k}" for k in range(atoms))
    return f"H{atoms} at {spacing} Å", _molecular(geometry, atoms % 2, [], list(range(atoms)))


def _molecular(atoms: str, spin: int, core: list[int], active: list[int]) -> of.FermionOperator:
    from pyscf import ao2mo, gto, scf

    molecule = gto.M(atom=atoms, basis="sto-3g", spin=spin, symmetry=True, verbose=0)
    field = scf.RHF(molecule).run()
    # An eigenvector's sign is the library's whim.
    orbitals = field.mo_coeff * np.sign(np.sqrt(1 + np.arange(molecule.nao)) @ field.mo_coeff)
    one = orbitals.T @ field.get_hcore() @ orbitals
    two = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), molecule.nao).transpose(0, 2, 3, 1)
    frozen, one, two = of.ops.representations.get_active_space_integrals(one, two, core, active)
    one, two = spinorb_from_spatial(one, two)
    tensors = of.InteractionOperator(molecule.energy_nuc() + frozen, one, two / 2)
    return of.get_fermion_operator(tensors)


def _hubbard(sites: int, coulomb: float) -> of.FermionOperator:
    return of.fermi_hubbard(sites, 1, 1, coulomb, periodic=False)


def _on_both_spins(q: list[cirq.Qid], up: cirq.Gate, down: cirq.Gate) -> list[cirq.Operation]:
    """Between two sites whose spins are interleaved."""
    swap = of.FSWAP(q[1], q[2])
    return [swap, up(q[0], q[1]), down(q[2], q[3]), swap]


def _filled(q: list[cirq.Qid], modes: list[int] | range) -> cirq.Circuit:
    return cirq.Circuit(cirq.I.on_each(q), cirq.X.on_each(q[mode] for mode in modes))


def _sector(filled: list[int] | range) -> dict[str, int]:
    return {"electrons": len(filled), "spin": sum(1 - 2 * (mode % 2) for mode in filled)}


def _vector(circuit: cirq.Circuit, order: list[cirq.Qid]) -> np.ndarray:
    return circuit.final_state_vector(qubit_order=order, dtype=np.complex128)
