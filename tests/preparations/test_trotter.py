import cirq
import lattices
import numpy as np
import openfermion as of
import pytest
from plain import gaussian_vector, within

import jm_cirq as jm
from jm_cirq.fermions.lattice import Lattice
from jm_cirq.fermions.states import GaussianState, VectorState
from jm_cirq.preparations.swap_network import SwapNetwork


def preparation_of(hamiltonian, state, **options):
    return jm.Experiment(hamiltonian, state, scheme="pairs", **options)._resolved.preparation


def overlap(preparation, vector):
    """Of Cirq's simulation of the gates with a vector over interleaved modes."""
    qubits = cirq.LineQubit.range(preparation.encoding.modes)
    made = preparation.as_cirq(qubits).final_state_vector(qubit_order=qubits, dtype=np.complex128)
    made = preparation.encoding.decoded(VectorState(made)).vectors[0]
    return abs(np.vdot(preparation.encoding.ordered_state(VectorState(vector)).vectors[0], made))


@pytest.mark.parametrize(("rows", "columns", "steps"), [(1, 3, 3), (2, 2, 2), (2, 3, 3), (3, 2, 4)])
def test_first_order_steps_are_the_documented_layers(rows, columns, steps):
    layers = lattices.layers(rows, columns, 3.0)
    schedule = lattices.first_order(layers, steps, 0.9)
    vector = lattices.evolved(lattices.neel(rows, columns), layers, schedule)
    state = f"trotter:steps={steps}:time=0.9"
    assert overlap(preparation_of(f"hubbard:{rows}x{columns}:U=3", state), vector) > 1 - 1e-10


def test_second_order_steps_are_the_documented_layers():
    layers = lattices.layers(2, 3)
    half = [(name, 0.15) for name in lattices.STEPS]
    vector = lattices.evolved(
        lattices.neel(2, 3), layers, [*half, ("onsite", 0.3), *half[::-1]] * 2
    )
    assert (
        overlap(preparation_of("hubbard:2x3", "trotter:steps=2:time=0.6:order=2"), vector)
        > 1 - 1e-10
    )


def flux_model():
    """With fields, a repulsion between neighbours, and hopping that differs between the spins."""
    operator = of.fermi_hubbard(2, 2, 1, 3, chemical_potential=0.4, magnetic_field=0.3)
    extra = of.FermionOperator("0^ 2", 0.5j) + of.FermionOperator("3^ 7", 0.2 - 0.3j)
    extra += of.FermionOperator("0^ 0", 0.35) + of.FermionOperator("0^ 0 3^ 3", 0.4)
    return operator + extra + of.hermitian_conjugated(extra)


@pytest.mark.parametrize(
    ("operator", "start", "modes"),
    [
        (flux_model(), "2ud0", [0, 1, 2, 5]),
        (of.fermi_hubbard(3, 2, 1, 4, periodic=True), "100110011000", [0, 3, 4, 7, 8]),
    ],
)
@pytest.mark.parametrize("order", [1, 2])
def test_steps_converge_on_the_exact_evolution(operator, start, modes, order):
    first = of.jw_configuration_state(modes, of.count_qubits(operator)).astype(complex)
    exact = lattices.evolved(first, {"all": operator}, [("all", 0.5)])
    states = (f"trotter:steps={n}:time=0.5:order={order}:start={start}" for n in (4, 8))
    few, more = ((1 - overlap(preparation_of(operator, each), exact)) ** 0.5 for each in states)
    assert more < 0.1 and few / more > 0.9 * 2**order


@pytest.mark.parametrize("options", [{}, {"encoding": "parity", "spin_order": "blocked"}])
def test_the_mean_field_can_be_the_start(options):
    first = gaussian_vector(preparation_of("hubbard:2x2", "mean-field").state.covariance)
    held = preparation_of("hubbard:2x2", "mean-field").encoding
    back = type(held)(8, order=np.argsort(held.positions).tolist())
    first = back.ordered_state(VectorState(first)).vectors[0]
    layers = lattices.layers(2, 2)
    vector = lattices.evolved(first, layers, lattices.first_order(layers, 2, 0.7))
    state = "trotter:steps=2:time=0.7:start=mean-field"
    assert overlap(preparation_of("hubbard:2x2", state, **options), vector) > 1 - 1e-7


def test_the_variational_ansatz_has_a_symbol_for_each_layer():
    layers = lattices.layers(2, 3)
    names = [name for name, _ in lattices.first_order(layers, 2, 1)]
    angles = np.random.default_rng(0).uniform(-1, 1, 10).tolist()
    params = {f"{name}{k // 5}": angles[k] for k, name in enumerate(names)}
    vector = lattices.evolved(lattices.neel(2, 3), layers, zip(names, angles))
    assert overlap(preparation_of("hubbard:2x3", "hva:layers=2", params=params), vector) > 1 - 1e-10


def test_time_can_be_swept():
    experiment = jm.Experiment(
        "hubbard:2x2", "trotter:steps=2:time=t", observables="bond-currents", device="willow_pink"
    )
    layers = lattices.layers(2, 2)
    for time, point in zip((0, 0.3, 0.6), experiment.sweep("t=0:0.6:3", 40_000, seed=1)):
        vector = lattices.evolved(
            lattices.neel(2, 2), layers, lattices.first_order(layers, 2, time)
        )
        assert within(point, lattices.mean(sum(layers.values(), of.FermionOperator()), vector))
        assert within(
            point.observables["current_0_2"], lattices.mean(lattices.hop(0, 2, -1j), vector)
        )


def test_free_fermions_are_solved_at_any_size():
    state = preparation_of("hubbard:6x6:U=0", "trotter:steps=2:time=0.4").state
    assert isinstance(state, GaussianState) and state.is_pure


@pytest.mark.parametrize(("size", "gates"), [("4x4", 32), ("6x4", 52), ("5x5", 60), ("6x6", 100)])
def test_the_swap_network_is_short(size, gates):
    network = SwapNetwork.of(Lattice.of(jm.load_hamiltonian(f"hubbard:{size}"), "this"))
    assert sum(len(own) for own, _ in network.run(list(network.layers))) == gates


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        ("trotter", {}, "needs a time"),
        ("trotter:time=nan", {}, "needs a time"),
        ("trotter:time=1:steps=0", {}, "steps from 1"),
        ("trotter:time=1:order=3", {}, "order from 1 to 2"),
        ("trotter:time=1:time=2", {}, "takes each of"),
        ("trotter:tiem=1", {}, "takes each of"),
        ("trotter:time=1:start=udu", {}, "cannot start there"),
        ("trotter:time=1", {"electrons": 2}, "not the Hamiltonian's sector"),
        ("trotter:time=1", {"params": "t=1"}, "applies only"),
        ("trotter:time=t", {"params": "s=1"}, "needs values for t"),
        ("trotter:time=t", {"params": "t=1,s=1"}, "no symbol s"),
    ],
)
def test_bad_options_are_refused(state, options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Experiment("hubbard:2x2", state, **options)


def test_a_molecule_is_refused():
    with pytest.raises(jm.InputError, match="the state trotter needs a"):
        jm.Experiment("h2", "trotter:time=1")


def test_a_fixed_sector_leaves_the_layers_alone_and_refuses_another_start():
    state = "trotter:steps=2:time=0.7:start=2u0d"
    plain, fixed = (
        jm.estimate("hubbard:2x2", state, fixed_sector=own, shots=1000, seed=1)
        for own in (False, True)
    )
    assert fixed.exact_energy == pytest.approx(plain.exact_energy)
    with pytest.raises(jm.InputError, match="a fixed sector needs"):
        jm.Experiment("hubbard:2x2", "trotter:time=0.7:start=2u00", fixed_sector=True)
