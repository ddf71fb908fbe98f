"""What is said of a run before it is paid for."""

import cirq
import cirq_google as cg
import numpy as np
import plain
import pytest
from cases import jobs_from_protos, run_protos

import jm_cirq as jm
from jm_cirq.devices.native import compile_native
from jm_cirq.preparations.outline import Outline


def layered(modes, layers):
    q = cirq.LineQubit.range(modes)
    circuit = cirq.Circuit(cirq.X.on_each(q[::2]))
    for layer in range(layers):
        circuit += [cirq.FSimGate(0.3, 0.5)(*q[j : j + 2]) for j in range(layer % 2, modes - 1, 2)]
    return circuit


def counted_by_cirq(circuit, device):
    properties, total = cg.engine.load_device_noise_properties(device), 0
    total += sum(np.mean(properties.readout_errors[q]) for q in circuit.all_qubits())
    for moment in circuit[:-1]:
        pulses = [op for op in moment if len(op.qubits) == 2 or op.gate.x_exponent != 0]
        time = max((properties.gate_times_ns[type(op.gate)] for op in pulses), default=0)
        for op in pulses:
            key = cirq.devices.noise_utils.OpIdentifier(type(op.gate), *op.qubits)
            total += properties.gate_pauli_errors[key]
        for q in circuit.all_qubits() - cirq.Moment(pulses).qubits:
            total += cirq.qis.decoherence_pauli_error(
                properties.t1_ns[q], properties.tphi_ns[q], time
            )
    return total


@pytest.mark.slow
@pytest.mark.parametrize("device, layers", [("willow_pink", 1), ("willow_pink", 12), ("weber", 4)])
def test_errors_per_shot_are_those_that_cirqs_noise_properties_give(device, layers, tmp_path):
    experiment = jm.Experiment("hubbard:1x3", layered(6, layers), device=device, effort=0.2)
    manifest = experiment.export(tmp_path, shots=2000)
    counts = [counted_by_cirq(job[1], device) for job in jobs_from_protos(tmp_path)]
    assert manifest["errors_per_shot"] == pytest.approx(max(counts), rel=0.03)
    assert experiment.resources().to_json()["errors_per_shot"] == manifest["errors_per_shot"]
    assert "too deep" not in str(manifest["warnings"])


def test_without_a_calibration_no_errors_are_counted():
    assert jm.resources(4, device="sycamore").errors_per_shot is None
    assert jm.resources(4, device="willow_pink").errors_per_shot > 0.02


@pytest.mark.slow
def test_a_circuit_that_is_too_deep_warns_and_its_error_keeps_growing(tmp_path):
    errors = []
    for layers in (40, 80):
        experiment = jm.Experiment("hubbard:1x2", layered(4, layers), device="weber")
        with pytest.warns(jm.AccuracyWarning, match="too deep"):
            manifest = experiment.export(tmp_path / str(layers), shots=2000, repetitions=10)
        assert any("too deep" in note for note in experiment.resources().warnings)
        errors.append(manifest["predicted_standard_error"] / manifest["noiseless_standard_error"])
    assert errors[1] > 2 * errors[0] > 8


def test_a_rehearsal_of_too_deep_a_circuit_warns_and_quotes_the_calibration():
    options = {"device": "willow_pink", "noise": "device"}
    noisy = jm.Experiment("hubbard:1x2", layered(4, 110), noisy_preparation=True, **options)
    errors = noisy.resources().errors_per_shot
    assert any(f"{errors:.2g} errors a shot" in note for note in noisy.estimate(1000).warnings)
    ideal = jm.estimate("hubbard:1x2", layered(4, 110), shots=1000, **options)
    assert "too deep" not in str(ideal.notes)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["four-round", "tailored"])
def test_the_predicted_error_holds_far_from_the_reference(scheme, tmp_path):
    state = plain.DATA / "dimer_quench.json"
    experiment = jm.Experiment("hubbard:1x2:U=8", state, scheme=scheme, device="willow_pink")
    manifest = experiment.export(
        tmp_path, precision=0.3 if scheme == "four-round" else 0.05, seed=1
    )
    result = jm.analyze(tmp_path, results=run_protos(tmp_path))
    assert result.standard_error < 1.2 * manifest["noiseless_standard_error"] and plain.within(
        result
    )


def test_an_outline_has_the_chances_of_the_circuit_or_admits_what_it_lost():
    def outline(circuit, modes):
        preparation = jm.Experiment(f"hubbard:1x{modes // 2}", circuit)._options.preparation
        native = compile_native(list(preparation.operations), modes, "cz", measured=False)
        return Outline.of(native, preparation.encoding)

    found, chances = outline(layered(6, 5), 6), np.abs(layered(6, 5).final_state_vector()) ** 2
    assert np.allclose(found.chances, chances[found.filled @ 2 ** np.arange(6)[::-1]], atol=1e-6)
    assert found.lost < 1e-9 and outline(layered(40, 12), 40).lost == 1


def test_notes_advise_only_what_is_not_done_already():
    options = {"noise": "depolarize1=0.01,depolarize2=0.01", "noisy_preparation": True, "seed": 1}
    record = jm.estimate("hubbard:1x2", "compact", mitigation="auto", **options).record
    (warning,) = jm.analyze(record, mitigation="none").warnings
    assert "analyse it with auto" in warning
    mixed = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(2)))
    result = jm.estimate(
        jm.Hamiltonian.from_terms({(0, 1): 1}, modes=2), mixed, mitigation="auto", **options
    )
    assert result.warnings and not any("auto" in note for note in result.notes)


def test_no_note_says_that_a_grid_was_kept_where_it_does_not_fit():
    rails = [cirq.GridQubit.rect(1, 6, row, 0) for row in range(2)]
    circuit = cirq.Circuit(cirq.X.on_each(rails[0][:3] + rails[1][:3]))
    circuit += [cirq.givens(0.3)(*rail[2:4]) for rail in rails]
    options = {"qubit_order": rails[0] + rails[1], "spin_order": "blocked", "effort": 0.01}
    for device, is_moved in (("rainbow", True), ("willow_pink", False)):
        notes = " ".join(
            jm.Experiment("hubbard:1x6", circuit, device=device, **options).resources().notes
        )
        assert "keeps" not in notes and ("and runs on" in notes) == is_moved


def test_the_prediction_for_shadows_counts_on_no_control_variate():
    experiment = jm.Experiment("hubbard:1x2", "mean-field", scheme="shadows")
    plan = experiment.plan(200_000, repetitions=1000, seed=1)
    result = jm.analyze(experiment.collect(plan=plan))
    assert result.standard_error == pytest.approx(plan.predicted_standard_error, rel=0.25)
