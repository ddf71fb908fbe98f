import cirq
import dense_faults as dense
import numpy as np
import plain
import pytest

import jm_cirq as jm

GATES = (dense.COHERENT, dense.NON_UNITAL, dense.PAULI)
slow = pytest.mark.slow


def by_term(report):
    return {tuple(row["majoranas"]): row["damping"] for row in report.rows()}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[t] for t in expected], list(expected.values()), 0, 1e-9)


@pytest.mark.parametrize(
    ("modes", "options", "pair", "share"),
    [
        (4, {}, (1, 2), 0.5),
        (4, {"gamma": "ancilla"}, (4, 1), 0.3),
        (4, {"gamma": "ancilla", "gate": "sqrt-iswap"}, (0, 1), 0.55),
        (4, {"gamma": "ancilla", "gate": "syc"}, (3, 1), 0.8),
        pytest.param(9, {}, (4, 1), 0.45, marks=slow),
    ],
)
def test_every_damping_under_a_lone_fault_is_that_of_dense_matrices(modes, options, pair, share):
    experiment = jm.Experiment(modes, scheme="four-round", **options)
    qubits, circuit = experiment.qubits, experiment.circuits(native=True)[3]
    faults, moment = (
        [gate.on(*(qubits[q] for q in pair)) for gate in GATES],
        int(share * len(circuit)),
    )
    for degree, terms in ((2, "pairs"), (4, "quadruples")):
        for fault, expected in zip(
            faults, dense.dampings(circuit, qubits, modes, faults, moment, degree)
        ):
            report = experiment.errors(terms=terms, fault=(fault, moment), setting=3)
            assert (
                report.exact and report.engine == "propagation" and np.ptp(report.dampings) > 0.05
            )
            assert_same(by_term(report), expected)


@pytest.mark.parametrize("gate", ["cz", "sqrt-iswap"])
def test_a_scan_has_the_dense_dampings_at_every_moment(gate):
    experiment = jm.Experiment(4, scheme="four-round", gamma="ancilla", gate=gate)
    scan, circuit = (
        experiment.scan(dense.NON_UNITAL, setting=3),
        experiment.circuits(native=True)[3],
    )
    own = scan.rounds[3]
    assert own.moments.tolist() == list(range(len(circuit) - 1)) and len(scan.places) == 5
    terms = [tuple(term[:2]) for term in scan.terms[own.rows].tolist()]
    for moment in own.moments:
        place = moment % len(scan.places)
        pair = [
            cirq.GridQubit(*map(int, name.split("_"))) for name in scan.places[place].split("-")
        ]
        (expected,) = dense.dampings(
            circuit, experiment.qubits, 4, [dense.NON_UNITAL.on(*pair)], moment, 2
        )
        assert_same(dict(zip(terms, own.dampings[moment, place])), expected)


def test_a_scan_gives_the_bias_and_the_selection_of_each_placed_fault():
    experiment = jm.Experiment("hubbard:1x2", scheme="four-round", gamma="ancilla")
    scan = experiment.scan("rxy=0.7", mitigation="postselect", setting=2)
    rows = [row for row in scan.rows() if row["flagged"] > 0.01 or row["moment"] == 9][::7]
    assert len(rows) > 3
    for row in rows:
        fault = (f"rxy=0.7@{row['place']}", row["moment"])
        report = experiment.errors(fault=fault, setting=2, mitigation="postselect")
        found = (row["bias_energy"], row["kept"], row["flagged"])
        assert found == pytest.approx((report.energy_bias, *report.selected[:2]), abs=1e-12)


@pytest.mark.parametrize(
    ("noise", "engine"),
    [
        ("depolarize2=0.02,readout=0.03", "propagation"),
        ("depolarize2=0.02,readout10=0.1", "density"),
        ("damping=0.01,overrotation=0.03", "density"),
        (cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.01)), "density"),
    ],
)
def test_a_fault_on_top_of_noise_gives_cirqs_means(noise, engine):
    vector = plain.random_vector(3, seed=2)
    scheme = jm.Scheme.from_matrices([plain.rotation(6, seed=3)])
    experiment = jm.Experiment(3, vector, scheme=scheme, noise=noise)
    qubits, (circuit,) = experiment.qubits, experiment.circuits()
    fault, model = (
        dense.NON_UNITAL.on(qubits[2], qubits[0]),
        experiment._options.noise_options.model,
    )
    pieces = list(model.noisy_moments(circuit, qubits))
    noisy = cirq.Circuit(
        pieces[:5],
        fault,
        pieces[5:-1],
        model.noisy_moment(circuit[-1], qubits) if isinstance(noise, str) else [],
    )
    report = experiment.errors(terms="quadruples", fault=(fault, 4))
    terms = [tuple(term) for term in report.terms.tolist()]
    means, _ = dense.selected_means(
        noisy, qubits, vector, scheme.settings[0].matrix, terms, lambda *_: 1
    )
    assert report.engine == engine and report.exact
    np.testing.assert_allclose(report.expectations + report.biases, means, atol=1e-9)
    assert report.sources["fault"] == 0 and report.places


def test_an_observables_bias_is_that_of_the_same_operator_as_a_hamiltonian():
    state, other = plain.random_vector(4, seed=1), plain.random_hamiltonian(4, seed=2)
    options = {
        "scheme": "quadruples",
        "noise": "depolarize2=0.01",
        "reference": None,
        "spin_order": "blocked",
    }
    fault = ("rzy=0.4@0_1-0_2", 3)
    both = jm.Experiment(plain.random_hamiltonian(4, 3), state, observables={"o": other}, **options)
    named, alone = (
        both.errors(fault=fault),
        jm.Experiment(other, state, **options).errors(fault=fault),
    )
    assert named.to_json()["observables"]["o"] == pytest.approx(
        {"bias": alone.energy_bias, "exact": alone.exact_energy}
    )
    assert named.places["0_1-0_2"].operators["o"] == pytest.approx(alone.couplers["0_1-0_2"])
    assert sum(alone.sources.values()) == pytest.approx(alone.energy_bias) != 0
    assert alone.sources["fault"] == pytest.approx(
        jm.Experiment(other, state, **options | {"noise": None}).errors(fault=fault).energy_bias
    )


@pytest.mark.parametrize("scheme", ["four-round", "basis-rotation"])
def test_the_settings_biases_add_up(scheme):
    experiment = jm.Experiment("hubbard:1x2", scheme=scheme, noise="depolarize2=0.01,readout=0.01")
    fault = (cirq.amplitude_damp(0.2).on(experiment.qubits[1]), "mask")
    parts = [
        experiment.errors(fault=fault, setting=k) for k in range(len(experiment.scheme.settings))
    ]
    assert sum(p.energy_bias for p in parts) == pytest.approx(
        experiment.errors(fault=fault).energy_bias
    )
    assert all(part.biases.sum() == pytest.approx(part.energy_bias) for part in parts)


def test_a_fault_in_a_frame_changes_the_state_as_in_cirq():
    experiment = jm.Experiment("hubbard:1x2", "mean-field", scheme="basis-rotation", gate="cz")
    circuits = experiment.circuits()
    k = max(range(len(circuits)), key=lambda k: len(circuits[k]))
    fault = dense.COHERENT.on(*experiment.qubits[1:3])
    report = experiment.errors(fault=(fault, 2), setting=k)
    start = experiment._resolved.setup.preparation.as_cirq(experiment.qubits)
    final = cirq.final_state_vector(
        start + circuits[k][:3] + cirq.Circuit(fault) + circuits[k][3:-2],
        qubit_order=experiment.qubits,
        dtype=complex,
    )
    expected = plain.expectations(report.terms, final) - report.expectations
    assert report.exact and np.abs(expected).max() > 0.1
    np.testing.assert_allclose(report.biases, report.coefficients * expected, atol=1e-9)


def test_a_stage_stands_for_its_last_moment():
    experiment = jm.Experiment(4, scheme="four-round", gate="cz")
    last = {span.label: span.last for span in experiment.scan("z", setting=3).rounds[3].stages}
    for when, label in (("gamma", "gamma:1"), ("gamma:2", "gamma:2"), ("-1", "measurement")):
        report = experiment.errors(fault=("rx=0.3@0_1", when), setting=3)
        assert report.conditions.moments == {3: last[label]}


def test_text_stands_for_cirqs_channels(tmp_path):
    experiment = jm.Experiment(4, scheme="four-round")
    a, b = cirq.GridQubit(1, 1), cirq.GridQubit(0, 1)
    np.save(tmp_path / "kraus.npy", cirq.kraus(dense.NON_UNITAL))
    for text, operation in (
        ("rxz=0.4@1_1-0_1", (cirq.X(a) * cirq.Z(b)) ** (0.4 / np.pi)),
        (
            "YX=0.25@1_1-0_1",
            cirq.asymmetric_depolarize(error_probabilities={"YX": 0.25, "II": 0.75}).on(a, b),
        ),
        ("damping=0.2@0_1", cirq.amplitude_damp(0.2).on(b)),
        ("cphase=-0.5@1_1-0_1", cirq.CZ(a, b) ** (-0.5 / np.pi)),
        (f"{tmp_path}/kraus.npy@1_1-0_1", dense.NON_UNITAL.on(a, b)),
    ):
        one, other = (
            experiment.errors(fault=(f, 12), setting=3).dampings for f in (text, operation)
        )
        np.testing.assert_allclose(one, other, atol=1e-12)
        assert one.min() < 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fault": "x@0_0"}, "a fault is a pair"),
        ({"fault": ("x", 1)}, "needs its qubits"),
        ({"fault": ("x@0_0-0_1", 1)}, "acts on 1 qubit"),
        ({"fault": ("x@5_5", 1)}, "not one or two of the circuit's qubits"),
        ({"fault": ("w@0_0", 1)}, "unknown fault 'w'"),
        ({"fault": ("rx@0_0", 1)}, "needs an angle"),
        ({"fault": ("damping=2@0_0", 1)}, "a chance from 0 to 1"),
        ({"fault": ("x@0_0", 999)}, "moments run from 0 to"),
        ({"fault": ("x@0_0", 1.5)}, "whole number or a stage"),
        ({"fault": ("x@0_0", "gama")}, "choose from mask"),
        ({"fault": (cirq.X(cirq.LineQubit(0)), 1)}, "must act on Experiment.qubits"),
        ({"fault": (cirq.CCZ(*cirq.GridQubit.rect(2, 2)[:3]), 1)}, "one or two qubits"),
        ({"fault": (cirq.measure(cirq.GridQubit(0, 0)), 1)}, "fixed channel or unitary"),
        ({"fault": ("x@0_0", 1), "setting": 4}, "numbered 0 to 3"),
        ({"fault": ("x@0_0", 1), "terms": "hamiltonian"}, "has no terms"),
        ({"fault": ("x@0_0", 1), "terms": "triples"}, "unknown terms"),
        ({"fault": ("x@0_0", 1), "shots": 10}, "only with mitigation"),
        ({}, "no noise to study"),
    ],
)
def test_a_bad_question_is_refused_by_its_cause(options, message):
    with pytest.raises(jm.InputError, match=message):
        jm.Experiment(4, scheme="four-round").errors(**options)


def test_a_stage_that_later_ones_overlap_is_warned_of():
    experiment = jm.Experiment(9, scheme="four-round", gamma="ancilla")
    with pytest.warns(jm.AccuracyWarning, match="stages overlap"):
        experiment.errors(fault=("rzz=0.5@1_1-1_2", "gamma:1"), setting=3)
    assert not experiment.errors(fault=("rzz=0.5@1_1-1_2", "mask")).warnings
    assert (
        "setting 0 has no such moment, and so no fault"
        in experiment.errors(fault=("x@0_0", 99)).notes
    )


def test_a_fault_counts_to_its_coupler_in_the_breakdown():
    experiment = jm.Experiment("hubbard:1x2", scheme="four-round", noise="depolarize2=0.01")
    without, report = experiment.errors(), experiment.errors(fault=("rzz=1@0_1-0_0", 3))
    added = report.couplers["0_0-0_1"] - without.couplers["0_0-0_1"]
    assert added == pytest.approx(report.sources["fault"]) and added > 0.5


def test_a_scan_warns_of_the_settings_that_it_leaves_out():
    with pytest.warns(jm.AccuracyWarning, match="setting 0 counts electrons"):
        scan = jm.Experiment("hubbard:1x2").scan("depolarize2=0.1", mitigation="postselect")
    assert 0 not in scan.rounds and "left out" in jm.plot(scan).get_supxlabel().replace("\n", " ")


def test_a_scan_checks_the_parity_that_a_circuits_gates_fix():
    circuit = cirq.Circuit(cirq.X(cirq.LineQubit(0)), cirq.I.on_each(cirq.LineQubit.range(4)))
    experiment = jm.Experiment(4, circuit, scheme="four-round")
    scan = experiment.scan("x@0_0", moment="mask", mitigation="postselect")
    assert [own.kept.item() for own in scan.rounds.values()] == [0] * 4
