import itertools

import cirq
import lattices
import numpy as np
import openfermion as of
import pytest
from plain import within

import jm_cirq as jm
from jm_cirq.fermions.states import VectorState


def sketch(size, state, **options):
    return jm.Experiment(f"hubbard:{size}", state, device="willow_pink", **options)._resolved.sketch


def gates(size, steps, **options):
    setup = sketch(size, f"trotter:steps={steps}:time=0.45", **options)
    return setup.native_preparation.circuit.two_qubit_gates


@pytest.mark.parametrize(
    ("size", "most"),
    [("4x4", 200)]
    + [
        pytest.param(*own, marks=pytest.mark.slow)
        for own in [("6x4", 340), ("5x5", 380), ("6x6", 650)]
    ],
)
def test_a_further_step_takes_few_gates(size, most):
    assert gates(size, 3) - gates(size, 2) <= most


def test_the_paths_go_round_dead_qubits_and_couplers():
    path = sketch("3x3", "trotter:steps=2:time=1").layout.path
    dead, cut = path[4], sorted((path[2], path[-3]))
    exclude = [f"{dead[0]}_{dead[1]}", "-".join(f"{r}_{c}" for r, c in cut)]
    setup = sketch("3x3", "trotter:steps=2:time=1", exclude=exclude)
    places = setup.compiler.positions
    circuit = setup.native_preparation.circuit
    used = {tuple(sorted(places[q] for q in g.qubits)) for g in itertools.chain(*circuit.layers)}
    assert used <= setup.device.usable and dead not in places


def test_a_missing_coupler_among_named_qubits_is_bridged():
    qubits = "5_4,5_5,5_6,6_6,6_5,6_4"
    whole, cut = (gates("1x3", 2, qubits=qubits, exclude=own) for own in ((), "5_5-6_5"))
    assert cut > whole


def test_a_lattice_that_is_too_large_is_refused():
    with pytest.raises(jm.InputError, match="a line of 32 does not fit on rainbow"):
        jm.Experiment("hubbard:4x4", "trotter:steps=2:time=1", device="rainbow").resources()


def blocked_circuit(sites):
    """As ffsim lays modes out: both spins in the same direction."""
    qubits, rng = cirq.LineQubit.range(2 * sites), np.random.default_rng(1)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[::2]))
    for _ in range(2):
        for k in [*range(0, 2 * sites - 1, 2), *range(1, 2 * sites - 1, 2)]:
            if k != sites - 1:
                circuit += cirq.givens(rng.normal())(*qubits[k : k + 2])
        circuit += [cirq.cphase(rng.normal())(qubits[k], qubits[sites + k]) for k in range(sites)]
    return circuit


def test_a_users_blocked_circuit_runs_on_two_paths():
    circuit = blocked_circuit(5)
    options = {"spin_order": "blocked", "device": "willow_pink", "scheme": "quadruples"}
    experiment = jm.Experiment("hubbard:1x5", circuit, **options)
    assert experiment.resources().preparation["two_qubit_gates"] <= 2 * (16 + 10)
    operator = of.reorder(of.fermi_hubbard(5, 1, 1, 4, periodic=False), of.up_then_down)
    exact = lattices.mean(operator, circuit.final_state_vector(dtype=np.complex128))
    result = experiment.estimate(20_000, seed=1)
    assert result.exact_energy == pytest.approx(exact) and within(result)


def test_a_users_circuit_is_bridged_where_no_ladder_fits():
    options = {"spin_order": "blocked", "device": "willow_pink"}
    setup = jm.Experiment("hubbard:4x4", blocked_circuit(16), **options)._resolved.sketch
    assert setup.native_preparation.circuit.two_qubit_gates <= 2 * (60 + 72)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ("2x2", {"scheme": "four-round"}),
        ("2x3", {"exclude": "5_5,6_7,7_5,4_6,8_8,6_3,3_7,7_9,9_6,5_9", "scheme": "quadruples"}),
        ("2x2", {"layout": "4x2"}),
        ("2x2", {"device": "weber"}),
        pytest.param("3x3", {}, marks=pytest.mark.slow),
    ],
)
def test_exported_circuits_are_the_layers(size, options, tmp_path):
    rows, columns = map(int, size.split("x"))
    hamiltonian = jm.load_hamiltonian(f"hubbard:{size}")
    options = {"device": "willow_pink"} | options
    experiment = jm.Experiment(hamiltonian, "trotter:steps=3:time=0.8", **options)
    job = experiment.export(tmp_path, shots=2000, seed=1)["jobs"][0]
    circuit = cirq.read_json(tmp_path / job["circuit"])[: job["preparation_moments"]]
    made = circuit.final_state_vector(qubit_order=experiment.qubits, dtype=np.complex128)
    layers = lattices.layers(rows, columns)
    vector = lattices.evolved(
        lattices.neel(rows, columns), layers, lattices.first_order(layers, 3, 0.8)
    )
    encoding = experiment._resolved.setup.encoding
    expected = encoding.ordered_state(VectorState(vector)).padded(len(experiment.qubits))
    assert abs(np.vdot(expected.vectors[0], made)) > 1 - 1e-5
