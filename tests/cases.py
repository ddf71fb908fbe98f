"""Cases and runners that the tests of several packages share."""

import json

import cirq
import cirq_google as cg
import numpy as np
import openfermion
import plain
from cirq_google.api import v2

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.schemes.covering import pairs
from jm_cirq.schemes.four_round import four_round
from jm_cirq.schemes.grid import Grid
from jm_cirq.schemes.setting import Setting
from jm_cirq.schemes.tailoring.shape import Shape
from jm_cirq.setups.drafting import drafted


def grid_qubits(layout):
    return [cirq.GridQubit(*position) for position in layout.positions()]


def apply(moments, qubits, vector):
    start = np.kron(vector, np.eye(2 ** len(qubits) // len(vector), 1).ravel())
    return cirq.Circuit(moments).final_state_vector(
        initial_state=start, qubit_order=qubits, dtype=np.complex128
    )


def random_setting(rows, columns):
    shape = Shape(Grid(rows, columns))
    return shape.setting(np.random.default_rng(rows).normal(size=(2, len(shape.pairs))))


SETTINGS = {
    **{f"round {k + 1}": setting for k, setting in enumerate(four_round(9).settings)},
    "4x2": random_setting(4, 2),
    "5x2": random_setting(5, 2),
    "3x4": random_setting(3, 4),
    "2x3": random_setting(2, 3),
    "pairs": pairs(8).settings[1],
    "line": four_round(9).settings[3].on_line(),
    "general": Setting.from_matrix(plain.rotation(10, 0)),
}


def jobs_from_protos(directory):
    for job in json.loads((directory / "manifest.json").read_text())["jobs"]:
        program = v2.program_pb2.Program.FromString((directory / job["program"]).read_bytes())
        context = v2.run_context_pb2.RunContext.FromString(
            (directory / job["run_context"]).read_bytes()
        )
        (sweep,) = context.parameter_sweeps
        yield (
            job,
            cg.CircuitSerializer().deserialize(program),
            v2.sweep_from_proto(sweep.sweep),
            sweep.repetitions,
        )


def swept_vectors(circuit, qubits, sweep):
    """[point, amplitude], from Cirq's unitaries of the gates."""
    points = list(sweep)
    tensor = np.zeros((len(points), 2 ** len(qubits)), complex)
    tensor[:, 0] = 1
    tensor = tensor.reshape((-1,) + (2,) * len(qubits))
    for operation in circuit.all_operations():
        axes = [1 + qubits.index(qubit) for qubit in operation.qubits]
        if cirq.is_parameterized(operation):
            moved = np.moveaxis(tensor, axes[0], 1)
            turned = swept_unitaries(operation.gate, points) @ moved.reshape(len(points), 2, -1)
            tensor = np.moveaxis(turned.reshape(moved.shape), 1, axes[0])
        else:
            matrix = cirq.unitary(operation).reshape((2, 2) * len(axes))
            tensor = cirq.targeted_left_multiply(matrix, tensor, axes)
    return tensor.reshape(len(points), -1)


def swept_unitaries(gate, points):
    exponents = (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    columns = [
        [point.param_dict[e.name] if cirq.is_parameterized(e) else e for point in points]
        for e in exponents
    ]
    values, places = np.unique(np.array(columns, float).T, axis=0, return_inverse=True)
    gates = (
        cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a) for x, z, a in values
    )
    return np.array(list(map(cirq.unitary, gates)))[places]


def run_protos(directory):
    """Cirq's simulator on the deserialised jobs, with all of a job's masks in one batch."""
    rng, results = np.random.default_rng(0), []
    for job, circuit, sweep, repetitions in jobs_from_protos(directory):
        qubits = circuit[-1].operations[0].qubits
        final = swept_vectors(circuit[:-1], qubits, sweep)
        shots = [
            cirq.sample_state_vector(
                v, range(len(qubits)), repetitions=repetitions, seed=int(rng.integers(2**31))
            )
            for v in final
        ]
        results.append(
            [
                cirq.ResultDict(params=p, measurements={job["measurement_key"]: bits})
                for p, bits in zip(sweep, shots)
            ]
        )
    return results


PAULI = "depolarize1=0.002,depolarize2=0.01,readout01=0.01,readout10=0.04,dephasing=0.003"
HARD = "damping=0.01,overrotation=0.05,depolarize2=0.01,readout01=0.01,readout10=0.05"


def google_model(name):
    return cg.NoiseModelFromGoogleNoiseProperties(cg.engine.load_device_noise_properties(name))


def noisy_probabilities(circuit, qubits, vector, masks):
    """[mask, outcome] by Cirq's density-matrix simulator, for a circuit with its noise in it."""
    start = np.kron(vector, np.eye(2 ** len(qubits) // len(vector), 1).ravel())
    body = cirq.Circuit(op for op in circuit.all_operations() if not cirq.is_measurement(op))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    results = simulator.simulate_sweep(
        body, [plain.mask_resolver(m) for m in masks], qubits, np.outer(start, start.conj())
    )
    return np.array([np.diagonal(result.final_density_matrix).real for result in results])


def outcome_counts(record, batch):
    size = record.scheme.modes + record.ancillas
    numbers = np.unpackbits(batch.bits, axis=1, count=size) @ 2 ** np.arange(size)[::-1]
    masks = np.unpackbits(batch.masks, axis=1, count=2 * record.scheme.modes)
    return [
        (mask, np.bincount(row, minlength=2**size))
        for mask, row in zip(masks, numbers.reshape(len(masks), -1))
    ]


CIRCUITS = plain.DATA / "circuits"


def whole_circuits(experiment):
    """Each setting's circuit with the native preparation before it, and no noise."""
    compiler = experiment._resolved.setup.whole_compiler
    preparation = compiler.preparation_circuit(Variant())
    return [preparation + circuit for circuit in experiment.circuits(native=True)]


def hopping_circuit(qubits, layers, seed, interaction=True):
    """Givens gates and phases along a line, and with `interaction` controlled phases too."""
    rng = np.random.default_rng(seed)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[::2]))
    for layer in range(layers):
        for a, b in zip(qubits[layer % 2 :: 2], qubits[layer % 2 + 1 :: 2]):
            circuit += [cirq.givens(rng.uniform(0.3, 1.2))(a, b), cirq.rz(rng.uniform())(a)]
            if interaction and layer % 3 == 1:
                circuit += cirq.CZ(a, b) ** rng.uniform(0.3, 0.9)
    return circuit


def noisy_experiment(circuit="h2_paired", **options):
    """A stored circuit, prepared by noisy gates on Willow unless the options say otherwise."""
    hamiltonian = CIRCUITS / f"{'h4' if circuit.startswith('h4') else circuit}.fcidump"
    options = {"device": "willow_pink", "noise": "device", "noisy_preparation": True} | options
    return jm.Experiment(hamiltonian, CIRCUITS / f"{circuit}.json", **options)


def small_experiment(layers=5, **options):
    """A correlated state of the Hubbard dimer, with its electrons but of no definite spin."""
    hamiltonian = jm.load_hamiltonian(openfermion.fermi_hubbard(2, 1, 1, 2), electrons=2)
    return jm.Experiment(
        hamiltonian, hopping_circuit(cirq.LineQubit.range(4), layers, 1), **options
    )


def kinds(result):
    """Of its warnings."""
    return [note.kind for note in result.notes if getattr(note, "level", "") == "warning"]


def plan_of(experiment, mitigation):
    return drafted([experiment._resolved.setup], Mitigation.parse(mitigation), 1).workload


def three_orbitals(seed=0, **options):
    """A spin-free molecule of four electrons in three orbitals, with every integral in use."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(4, 3, 3)) * 0.12
    factors += factors.swapaxes(1, 2) + 0.3 * np.eye(3)
    one = rng.normal(size=(3, 3)) * 0.02
    one, two = (
        one + one.T + np.diag([-2.5, -1.8, -0.5]),
        np.einsum("fpq,frs->psrq", factors, factors),
    )
    spin_one, spin_two = openfermion.chem.molecular_data.spinorb_from_spatial(
        one, two.swapaxes(1, 2)
    )
    operator = openfermion.InteractionOperator(0.3, spin_one, spin_two / 2)
    return jm.load_hamiltonian(operator, **{"electrons": 4, "spin": 0} | options)


def framed(scheme, state=None, hamiltonian=None, **options):
    """An experiment on `three_orbitals`, with a quick search if it is a hybrid."""
    quick = {"effort": 0.05, "settings": 5} if scheme == "hybrid" else {}
    return jm.Experiment(hamiltonian or three_orbitals(), state, scheme=scheme, **quick | options)


def layers(count=3):
    """Hopping and repulsion for the Hubbard dimer, with the spins blocked."""
    q, rng = cirq.LineQubit.range(4), np.random.default_rng(1)
    circuit = cirq.Circuit(cirq.X(q[0]), cirq.X(q[3]))
    for up, down, phase in rng.uniform(0.2, 0.8, (count, 3)):
        circuit.append([cirq.givens(up).on(q[0], q[1]), cirq.givens(down).on(q[2], q[3])])
        circuit.append(cirq.cphase(phase).on(q[1], q[2]))
    return circuit
