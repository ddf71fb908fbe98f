"""Every engine and sampler against `circuit.with_noise(model)` in Cirq's density matrix."""

import dataclasses
import re

import cirq
import numpy as np
import plain
import pytest
from cases import framed, google_model, hopping_circuit, kinds, outcome_counts, plan_of
from cirq.contrib import noise_models
from cirq.devices import InsertionNoiseModel, NoiseModelFromNoiseProperties, ThermalNoiseModel
from cirq.devices.noise_model import GateSubstitutionNoiseModel
from cirq.devices.noise_utils import OpIdentifier

import jm_cirq as jm
from jm_cirq.circuits.variant import Variant

pytestmark = pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
GRID = cirq.GridQubit.rect(4, 4)
DIMER = plain.DATA / "dimer_base.fcidump"
PLACES = ("start", "start-joined", "end", "index", "from-end", "gate", "qubit", "pair", "measure")


class MadeUp(cirq.NoiseModel):
    """Noise at the seed's place and one more. It is Pauli noise if the seed is even."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.places = {PLACES[seed // 2 % len(PLACES)], rng.choice(PLACES[2:])}
        self.number, rate, self.pauli = int(rng.integers(2)), rng.uniform(0.03, 0.1), seed % 2 == 0
        hard = [cirq.amplitude_damp(2 * rate), cirq.rx(4 * rate)][rng.integers(2)]
        self.one = cirq.asymmetric_depolarize(rate, 0, rate / 2) if self.pauli else hard
        self.two = cirq.XX.with_probability(rate) if self.pauli else cirq.CNOT**rate
        self.flips = np.array([[1 - rate, rate], [2 * rate, 1 - 2 * rate]])
        self.regroups = bool(rng.integers(2))

    def noisy_moments(self, moments, system_qubits):
        everywhere, trees = cirq.Moment(self.one.on_each(system_qubits)), []
        one, other = system_qubits[self.number], system_qubits[1 - self.number]
        *body, (measurement,) = moments
        for place, moment in enumerate(body):
            tree = []
            for operation in moment:
                tree.append(operation)
                if "gate" in self.places and len(operation.qubits) == 2:
                    tree.append(self.two(*operation.qubits))
                if "qubit" in self.places and one in operation.qubits:
                    tree.append(self.one(one))
            if "pair" in self.places and place % 4 == 2:
                tree.append(self.two(one, other))
            if "index" in self.places and place % 5 == self.number:
                tree.append(everywhere)
            if "from-end" in self.places and len(body) - place in (2, 9):
                tree.append(everywhere)
            trees.append(tree)
        if "measure" in self.places:
            maps = {(k,): self.flips for k in range(len(measurement.qubits))}
            measurement = cirq.measure(*measurement.qubits, key="m", confusion_map=maps)
        trees.append([everywhere] * ("end" in self.places) + [measurement, everywhere])
        if "start-joined" in self.places:
            trees[0] = [everywhere, trees[0]]
        trees = [everywhere] * ("start" in self.places) + trees
        return cirq.Circuit(trees).moments if self.regroups else trees


class Properties(cirq.devices.NoiseProperties):
    def build_noise_models(self):
        return [thermal(), insertion()]


def thermal(qubits=GRID, **options):
    times = {cirq.PhasedXZGate: 25, cirq.CZPowGate: 40}
    return ThermalNoiseModel(set(qubits), times, 1e-4, 4e-4, 2e-4, **options)


def insertion(**options):
    pairs = [(a, b) for a in GRID for b in GRID if a.is_adjacent(b)]
    added = {OpIdentifier(cirq.CZPowGate, *pair): cirq.depolarize(0.03, 2)(*pair) for pair in pairs}
    added |= {OpIdentifier(cirq.MeasurementGate, q): cirq.bit_flip(0.1)(q) for q in GRID}
    return InsertionNoiseModel(added, **options)


def substituted(kind, replace):
    return GateSubstitutionNoiseModel(lambda op: replace(op) if isinstance(op.gate, kind) else op)


def misread(**options):
    return substituted(
        cirq.MeasurementGate, lambda op: cirq.measure(*op.qubits, key="m", **options)
    )


def changed_willow():
    model = google_model("willow_pink")
    model.noise_models.append(noise_models.ReadoutNoiseModel(0.2))
    return model


# Each model, and whether it is Pauli noise, or only misreads.
MODELS = {
    "constant": (cirq.ConstantQubitNoiseModel(cirq.depolarize(0.02)), True),
    "prepend": (cirq.ConstantQubitNoiseModel(cirq.bit_flip(0.02), prepend=True), True),
    "damping": (cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.03)), False),
    "damping-first": (cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.03), prepend=True), False),
    "depolarizing": (noise_models.DepolarizingNoiseModel(0.02, prepend=True), True),
    "readout": (noise_models.ReadoutNoiseModel(0.1), True),
    "damped-readout": (noise_models.DampedReadoutNoiseModel(0.2), True),
    "both": (noise_models.DepolarizingWithReadoutNoiseModel(0.01, 0.05), True),
    "all-three": (noise_models.DepolarizingWithDampedReadoutNoiseModel(0.01, 0.05, 0.1), True),
    "insertion": (insertion(require_physical_tag=False, prepend=True), True),
    "thermal": (thermal(require_physical_tag=False), False),
    "properties": (NoiseModelFromNoiseProperties(Properties()), False),
    "google": (google_model("willow_pink"), False),
    "google-changed": (changed_willow(), False),
    "substitution": (substituted(cirq.CZPowGate, lambda op: op**0.9), False),
    "inverted": (misread(invert_mask=(False, True)), True),
    "confused-pair": (misread(confusion_map={(1, 0): np.eye(4)[[0, 2, 2, 1]] * 0.6 + 0.1}), False),
    **{f"made-up-{seed}": (MadeUp(seed), seed % 2 == 0) for seed in range(2 * len(PLACES))},
}


def in_cirq(circuit, qubits, resolvers):
    """[resolver, outcome] of a circuit with its noise in it."""
    operations = list(circuit.all_operations())
    (measurement,) = (op for op in operations if cirq.is_measurement(op))
    body = cirq.Circuit(operations[: operations.index(measurement)])
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    results = simulator.simulate_sweep(body, resolvers, qubits)
    chances = np.array([np.diagonal(result.final_density_matrix).real for result in results])
    chances = chances.reshape(-1, *[2] * len(qubits))
    for places, matrix in measurement.gate.confusion_map.items():
        tensor = matrix.T.reshape([2, 2] * len(places))
        chances = cirq.targeted_left_multiply(tensor, chances, [1 + k for k in places])
    flipped = 1 + np.flatnonzero(measurement.gate.invert_mask)
    return np.flip(chances, tuple(flipped)).reshape(len(results), -1)


def noisy_whole(plan, variant, model, noisy_preparation):
    preparation, rest = plan.compiler.circuit_parts(variant)
    if noisy_preparation:
        return (preparation + rest).with_noise(model)
    return preparation + rest.with_noise(model)


def experiment_on(modes, name, noisy_preparation, **options):
    circuit = plain.entangler(cirq.LineQubit.range(modes), 0)
    options = options or {"scheme": jm.Scheme.from_matrices([plain.rotation(2 * modes, 0)])}
    options |= {"noise": MODELS[name][0], "noisy_preparation": noisy_preparation}
    options |= {"device": "willow_pink"} if "google" in name else {}
    hamiltonian = plain.random_hamiltonian(modes, 0, balanced="layout" in options)
    return jm.Experiment(hamiltonian, circuit, **options), hamiltonian


def starts_with_hard_noise(name):
    model, pauli = MODELS[name]
    starts = any(place.startswith("start") for place in getattr(model, "places", ()))
    return not pauli and (starts or name == "damping-first")


def assert_shots_match(experiment, name, noisy_preparation, sampler, mitigation=None, shots=20_000):
    plan, model = plan_of(experiment, mitigation), MODELS[name][0]
    record = experiment.collect(
        4 * shots * len(plan.fractions) * (1 + 9 * bool(mitigation)),
        repetitions=shots,
        seed=1,
        sampler=sampler,
        mitigation=mitigation,
    )
    for batch in {batch.variant: batch for batch in record.batches}.values():
        masks, counts = zip(*outcome_counts(record, batch)[:2])
        # Under Pauli noise every twirl gives the same outcomes.
        twirl = plan.compiler.twirl_values(batch.variant, 1, np.random.default_rng(0))
        twirl = {symbol: values[0] for symbol, values in twirl.items()}
        resolvers = [cirq.ParamResolver({**plain.mask_resolver(m), **twirl}) for m in masks]
        noisy = noisy_whole(plan, batch.variant, model, noisy_preparation)
        chances = in_cirq(noisy, experiment.qubits, resolvers)
        assert all(map(plain.fits, counts, chances)), batch.variant


@pytest.mark.parametrize("noisy_preparation", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_exact_engines_follow_the_model(name, noisy_preparation):
    (experiment, hamiltonian), (model, pauli) = (
        experiment_on(2, name, noisy_preparation),
        MODELS[name],
    )
    if starts_with_hard_noise(name) and not noisy_preparation:
        with pytest.raises(jm.InputError, match=f"{type(model).__name__} acts before the mask"):
            experiment.errors()
        return
    masks, matrix = plain.all_masks(2), experiment.scheme.settings[0].matrix
    noisy = noisy_whole(plan_of(experiment, None), Variant(), model, noisy_preparation)
    chances = in_cirq(noisy, experiment.qubits, list(map(plain.mask_resolver, masks)))
    signs = np.array(list(map(plain.mask_signs, masks)))
    means = [
        signs[:, term[term >= 0]].prod(axis=1)
        @ chances
        @ plain.term_estimates(matrix, term, plain.outcome_table(2))
        for term in hamiltonian.terms
    ]
    energy = hamiltonian.coefficients @ means / len(masks)
    for engine in ("density", "propagation"):
        report = experiment.errors(engine=engine)
        assert report.exact or (engine == "propagation" and name != "constant")
        if report.exact or pauli:
            assert report.exact_energy + report.energy_bias == pytest.approx(energy, abs=1e-8)
        else:
            assert any("twirl" in note for note in report.notes)
        # The preparation's partial CZs are compiled to whole ones, which get another substitute.
        assert bool(report.warnings) == (name == "substitution" and noisy_preparation)
        assert abs(report.energy_bias) > 1e-4


class Recorder(cirq.DensityMatrixSimulator):
    def run_sweep(self, program, params, repetitions=1):
        self.program, self.points = program, list(params)[:2]
        return super().run_sweep(program, params, repetitions)


@pytest.mark.slow
@pytest.mark.parametrize("noisy_preparation", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_samplers_follow_the_model(name, noisy_preparation):
    (experiment, _), (model, pauli) = experiment_on(3, name, noisy_preparation), MODELS[name]
    for sampler in ("density", "fast") if pauli else ("density",):
        assert_shots_match(experiment, name, noisy_preparation, sampler)
    experiment.collect(2, sampler=(recorder := Recorder()))
    noisy = noisy_whole(plan_of(experiment, None), Variant(), model, noisy_preparation)
    np.testing.assert_allclose(
        in_cirq(recorder.program, sorted(experiment.qubits), recorder.points),
        in_cirq(noisy, experiment.qubits, recorder.points)
        .reshape(-1, 2, 2, 2)
        .transpose(0, *(1 + experiment.qubits.index(q) for q in sorted(experiment.qubits)))
        .reshape(-1, 8),
        atol=1e-8,
    )


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["cirq", "qsim"])
@pytest.mark.parametrize("name", ["made-up-1", "made-up-16", "confused-pair", "inverted"])
def test_trajectories_follow_the_model(name, sampler):
    if sampler == "qsim":
        pytest.importorskip("qsimcirq")
    assert_shots_match(experiment_on(2, name, True)[0], name, True, sampler, shots=150)


@pytest.mark.slow
@pytest.mark.parametrize("noisy_preparation", [False, True])
@pytest.mark.parametrize("name", ["prepend", "thermal", "made-up-0", "made-up-3", "made-up-6"])
def test_padding_and_ancillas_have_their_noise(name, noisy_preparation):
    options = {"layout": "2x2", "scheme": "four-round", "gamma": "ancilla"}
    experiment, _ = experiment_on(3, name, noisy_preparation, **options)
    for sampler in ("density", "fast") if MODELS[name][1] else ("density",):
        assert_shots_match(experiment, name, noisy_preparation, sampler)


@pytest.mark.slow
@pytest.mark.parametrize("noisy_preparation", [False, True])
@pytest.mark.parametrize(
    "name, mitigation",
    [
        ("prepend", "calibrate,twirl,decouple"),
        ("made-up-0", "zne,twirl"),
        ("made-up-6", "zne,train"),
        ("made-up-8", "zne,twirl"),
        ("made-up-1", "zne"),
        ("damping-first", "calibrate"),
    ],
)
def test_folds_twirls_and_calibrations_follow_the_model(name, mitigation, noisy_preparation):
    experiment, _ = experiment_on(3, name, noisy_preparation)
    for sampler in ("density", "fast") if MODELS[name][1] else ("density",):
        assert_shots_match(experiment, name, noisy_preparation, sampler, mitigation, 5_000)


@pytest.mark.slow
@pytest.mark.parametrize("gate", ["sqrt-iswap", "syc"])
@pytest.mark.parametrize("name", ["prepend", "made-up-3", "made-up-11"])
def test_other_native_gates_follow_the_model(name, gate):
    assert_shots_match(
        experiment_on(3, name, True, layout="line", gate=gate)[0], name, True, "density"
    )


def with_frames(name, noisy_preparation):
    circuit, model = hopping_circuit(cirq.LineQubit.range(4), 2, 0), MODELS[name][0]
    options = {"noise": model, "noisy_preparation": noisy_preparation}
    return jm.Experiment(DIMER, circuit, scheme="basis-rotation", **options)


@pytest.mark.slow
@pytest.mark.parametrize("noisy_preparation", [False, True])
@pytest.mark.parametrize("name", ["prepend", "properties", "made-up-0", "made-up-3", "made-up-6"])
def test_frames_follow_the_model(name, noisy_preparation):
    experiment, pauli = with_frames(name, noisy_preparation), MODELS[name][1]
    for sampler in ("density", "fast") if pauli else ("density",):
        assert_shots_match(experiment, name, noisy_preparation, sampler)
    if starts_with_hard_noise(name) and not noisy_preparation:
        return
    result = experiment.estimate(1_000_000, seed=1, sampler="density")
    for engine in ("density", "propagation") if pauli else ("density",):
        report = experiment.errors(engine=engine, breakdown=False)
        assert plain.within(result, report.exact_energy + report.energy_bias)


@pytest.mark.parametrize("noisy_preparation, part", [(True, "preparation"), (False, "readout")])
def test_the_exact_engines_refuse_shared_parts_that_differ(noisy_preparation, part):
    class ByAngles(cirq.NoiseModel):
        def noisy_moments(self, moments, system_qubits):
            turns = [getattr(op.gate, "x_exponent", 0) for moment in moments for op in moment]
            total = sum(turn for turn in turns if not cirq.is_parameterized(turn))
            flips = cirq.bit_flip(total % 0.1).on_each(system_qubits)
            return [[flips, moment] for moment in moments]

    options = {"noise": ByAngles(), "noisy_preparation": noisy_preparation}
    experiment = framed("basis-rotation", "hartree-fock", **options)
    with pytest.raises(jm.InputError, match=f"ByAngles gives .*the {part} other noise"):
        experiment.errors()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["substitution", "inverted", "made-up-7"])
def test_a_scaled_model_is_the_same_for_cirq_and_the_density_matrix(name):
    experiment, _ = experiment_on(
        2, name, True, layout="line", noise_scale=2 + (name == "inverted")
    )
    report = experiment.errors(engine="density")
    result = experiment.estimate(
        400_000, repetitions=2000, seed=1, sampler=cirq.DensityMatrixSimulator(seed=1)
    )
    assert plain.within(result, report.exact_energy + report.energy_bias)


class Rewritten(cirq.NoiseModel):
    def __init__(self, rewrite):
        self.rewrite = rewrite

    def noisy_operation(self, operation):
        return self.rewrite(operation)


def at_measurement(rewrite):
    return Rewritten(lambda op: rewrite(op) if cirq.is_measurement(op) else op)


Q = cirq.LineQubit.range(4)
HF = cirq.Circuit(cirq.X.on_each(Q[:2]))


@pytest.mark.parametrize(
    "model, cause, cirq_can",
    [
        (Rewritten(lambda op: [] if op.gate == cirq.CZ else op), "removes or rewrites", True),
        (at_measurement(lambda op: [cirq.depolarize(0.1, 4)(*op.qubits), op]), "4 qubits", True),
        (Rewritten(lambda op: op if cirq.is_measurement(op) else [op] * 2), "not a fixed", True),
        (at_measurement(lambda op: cirq.measure_each(*op.qubits)), "keep the measurement", False),
        (at_measurement(lambda op: [cirq.X(Q[0]), op]), r"LineQubit\(0\), outside.*Grid", False),
        (thermal(Q, require_physical_tag=False), r"qubits, cirq.GridQubit\(0, 0\), cirq", False),
    ],
)
def test_what_an_engine_cannot_follow_is_refused_by_name(model, cause, cirq_can):
    experiment, cause = jm.Experiment(DIMER, HF, noise=model), f"{type(model).__name__} .*{cause}"
    for sampler in ("fast", "density") if cirq_can else ("fast", "density", "cirq"):
        with pytest.raises(jm.InputError, match=cause):
            experiment.collect(20, sampler=sampler)
    with pytest.raises(jm.InputError, match=cause):
        experiment.errors()
    assert not cirq_can or experiment.collect(20, sampler="cirq").shots == 20


class FlipsFirst(cirq.NoiseModel):
    def noisy_moments(self, moments, system_qubits):
        return [cirq.Moment(cirq.bit_flip(0.02).on_each(system_qubits)), *moments]


@pytest.mark.parametrize(
    "options, energy",
    [
        ({"noise": FlipsFirst(), "noisy_preparation": True}, 4 * (0.98**2 + 0.02**2)),
        ({"noise": misread(confusion_map={(k,): np.eye(2) * 0.6 + 0.2 for k in range(4)})}, 2.72),
    ],
)
def test_flips_have_their_textbook_effect(options, energy):
    experiment = jm.Experiment("hubbard:1x2", HF, **options)
    assert 4 + experiment.errors().energy_bias == pytest.approx(energy)
    assert plain.within(experiment.estimate(100_000, seed=1), energy)


def test_googles_model_keeps_its_readout_apart_and_its_changes():
    plain_report, changed = (
        jm.Experiment("hubbard:1x2", HF, device="willow_pink", noise=MODELS[name][0]).errors()
        for name in ("google", "google-changed")
    )
    ours = jm.Experiment("hubbard:1x2", HF, device="willow_pink", noise="device").errors()
    assert plain_report.sources["readout"] == pytest.approx(ours.sources["readout"])
    assert 4 + changed.energy_bias == pytest.approx(2.68, abs=0.03)


def keyed(kind, qubits, extra=(), **options):
    added = {OpIdentifier(kind, *qubits): cirq.depolarize(0.2, 2)(*(qubits or GRID[:2]))}
    added |= {OpIdentifier(cirq.PhasedXZGate, q): cirq.bit_flip(0.01)(q) for q in extra}
    return InsertionNoiseModel(added, **{"require_physical_tag": False} | options)


@pytest.mark.parametrize(
    "model, cause",
    [
        (cirq.NO_NOISE, "adds no channel"),
        (insertion(), "adds no channel.*require_physical_tag=False"),
        (keyed(cirq.CZPowGate, Q[:2]), r"adds no channel.*names qubits among cirq.LineQubit\(0\)"),
        (keyed(cirq.CZPowGate, Q[:2], GRID), "Model names qubits"),
        (keyed(cirq.CXPowGate, Q[2:], GRID), "Model names qubits"),
        (keyed(cirq.CXPowGate, (), GRID), r"Model names gates .*\(CXPowGate\)"),
        (keyed(cirq.CZPowGate, (), GRID), None),
        (Rewritten(lambda op: [op, cirq.bit_flip(0.01).on_each(op.qubits)]), None),
        (Rewritten(lambda op: [op, cirq.rz(np.random.normal(0, 0.01))(op.qubits[0])]), None),
    ],
)
def test_a_model_that_misses_is_warned_of(model, cause):
    circuit = HF + cirq.Circuit(cirq.CZ(*Q[:2]), cirq.CNOT(*Q[2:]))
    experiment = jm.Experiment("hubbard:1x2", circuit, noise=model, noisy_preparation=True)
    results = [experiment.collect(40, sampler=sampler) for sampler in ("fast", "cirq")]
    for result in results + ([experiment.errors()] if cause else []):
        found = [note for note in result.notes if note.kind == "noise-misses"]
        assert len(found) == bool(cause)
        assert not cause or (re.search(cause, found[0]) and "GridQubit(1, 1)" in found[0])


def test_gates_need_no_hash_and_a_tag_that_compiling_drops_is_missed():
    @dataclasses.dataclass
    class Flip(cirq.testing.SingleQubitGate):
        def _unitary_(self):
            return cirq.unitary(cirq.X)

    circuit = cirq.Circuit(Flip().on_each(Q[:2]), cirq.CZ(*Q[:2]).with_tags("bad"))
    circuit += cirq.CNOT(*Q[2:])
    model = Rewritten(lambda op: [op, cirq.bit_flip(0.1 if op.tags else 0.01)(op.qubits[0])])
    report = jm.Experiment("hubbard:1x2", circuit, noise=model, noisy_preparation=True).errors()
    assert any("compiling replaces (CZPowGate)" in note for note in report.warnings)


@pytest.mark.parametrize("name, warned", [("constant", True), ("readout", False)])
def test_fast_shadows_warn_that_their_network_is_not_what_cirq_runs(name, warned):
    experiment = jm.Experiment(DIMER, HF, scheme="shadows", noise=MODELS[name][0])
    assert ("shadow-network" in kinds(experiment.collect(100, seed=1))) == warned


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap", "syc"])
def test_a_model_may_reorder_the_gates_of_a_preparation(gate):
    class Backwards(cirq.NoiseModel):
        def noisy_moment(self, moment, system_qubits):
            pairs = [op.qubits for op in moment if len(op.qubits) == 2]
            noise = [cirq.depolarize(0.03, 2)(*pair) for pair in pairs]
            return [cirq.Moment(moment.operations[::-1]), cirq.Moment(noise)]

    options = {"gate": gate, "noisy_preparation": True}
    circuit = hopping_circuit(Q, 3, 0)
    ours = jm.Experiment(DIMER, circuit, noise="depolarize2=0.03", **options).errors()
    experiment = jm.Experiment(DIMER, circuit, noise=Backwards(), **options)
    assert experiment.errors().energy_bias == pytest.approx(ours.energy_bias)
    assert plain.within(experiment.estimate(400_000, seed=1), ours.exact_energy + ours.energy_bias)
