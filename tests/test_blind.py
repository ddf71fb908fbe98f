"""The processor of experiments/blind.py against Cirq's simulator, and its draws and scores."""

import dataclasses
import re
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest
import sympy

import jm_cirq as jm

EXPERIMENTS = Path(__file__).resolve().parents[1] / "experiments"
sys.path.append(str(EXPERIMENTS))

import _blind_processor  # noqa: E402
import _blind_scores as scores  # noqa: E402
import blind  # noqa: E402
from _blind_cases import draw_case  # noqa: E402
from _blind_chip import FAULTS, calibration_of, draw_chip, draw_faults  # noqa: E402
from _blind_processor import Processor, outcome_chances  # noqa: E402

SQUARE = cirq.GridQubit.rect(2, 2, 5, 5)
QUBITS = [*SQUARE, cirq.GridQubit(5, 7)]
LARGEST = {name: high for name, (_, high) in FAULTS.items()}
TOLERANCE = 2e-6


def faulty_chip(seed):
    chip = draw_chip(LARGEST, np.random.default_rng(seed))
    pair = (SQUARE[0], SQUARE[1])
    chip.couplers[pair] = dataclasses.replace(chip.couplers[pair], crosstalk=0.04)
    return chip


def random_job(seed, measured):
    """With all that the processor takes. Some points play no pulse in some moments."""
    rng, (a, b, t) = np.random.default_rng(seed), sympy.symbols("a b t")
    pairs = [(p, q) for p in QUBITS for q in QUBITS if p.is_adjacent(q)]

    def pulses(x_exponents):
        return cirq.Moment(
            cirq.PhasedXZGate(
                x_exponent=x_exponents[rng.integers(len(x_exponents))],
                z_exponent=rng.normal() + b,
                axis_phase_exponent=rng.normal() * b,
            ).on(qubit)
            for qubit in QUBITS
            if rng.random() < 0.8
        )

    circuit = cirq.Circuit()
    for _ in range(4):
        pair = pairs[rng.integers(len(pairs))]
        beside = next(other for other in pairs if not set(other) & set(pair))
        circuit += [pulses([0.5, 1.3, -2.6, 1, -1, a + b]), pulses([a, 0])]
        circuit += cirq.Moment(cirq.CZ(*pair), cirq.CZ(*beside).with_tags("tagged"))
        circuit += pulses([a, 0.4])
        idle = next(qubit for qubit in QUBITS if qubit not in pair)
        mixed = cirq.PhasedXZGate(x_exponent=0.7, z_exponent=0, axis_phase_exponent=0.2)
        circuit += cirq.Moment(cirq.CZ(*pair), mixed(idle))
    circuit += [cirq.Moment(cirq.wait(QUBITS[0], nanos=t)), pulses([0.5])]
    circuit += cirq.Moment(cirq.measure(*measured, key="m"))
    values = {"a": [0, 1, 0.3], "b": rng.normal(size=3), "t": [0, 90, 300]}
    return circuit, {name: np.array(column, float) for name, column in values.items()}


def with_faults(circuit, chip):
    """A resolved circuit's operations, with the faults in Cirq's own gates and channels."""
    yield (cirq.bit_flip(own.reset)(qubit) for qubit, own in chip.qubits.items())
    for moment in circuit[:-1]:
        nanos = 0
        for operation in moment:
            gate, qubits = operation.gate, tuple(sorted(operation.qubits))
            if isinstance(gate, cirq.WaitGate):
                nanos = max(nanos, gate.duration.total_nanos())
            elif gate == cirq.CZ:
                own, nanos = chip.couplers[qubits], max(nanos, 42)
                yield cirq.CZ(*qubits) ** (1 + own.phase / np.pi)
                yield (cirq.rz(phase)(qubit) for qubit, phase in zip(qubits, own.qubit_phases))
                yield cirq.depolarize(own.pauli_error, 2)(*qubits)
            else:
                own, x = chip.qubits[qubits[0]], float(gate.x_exponent)
                while abs(x) > 1:
                    x -= 2 * np.sign(x)
                yield cirq.PhasedXZGate(
                    x_exponent=x * (1 + own.overrotation),
                    z_exponent=gate.z_exponent,
                    axis_phase_exponent=gate.axis_phase_exponent,
                )(*qubits)
                if x:
                    nanos = max(nanos, 25)
                    yield cirq.depolarize(own.pauli_error)(*qubits)
        if any(operation.gate == cirq.CZ for operation in moment):
            for pair, own in chip.couplers.items():
                yield cirq.ZZ(*pair) ** (-own.crosstalk / 2 / np.pi)
        for qubit, own in chip.qubits.items():
            yield cirq.rz(own.detuning * nanos)(qubit)
            yield cirq.amplitude_damp(1 - np.exp(-own.relaxation * nanos))(qubit)
            yield cirq.phase_damp(1 - np.exp(-2 * own.dephasing * nanos))(qubit)
    for qubit, own in chip.qubits.items():
        either = own.zero_error + own.one_error
        yield cirq.generalized_amplitude_damp(own.one_error / either, either)(qubit)
    for pair, own in chip.couplers.items():
        if set(pair) <= set(circuit[-1].qubits):
            yield cirq.XX.with_probability(own.joint_flip)(*pair)
            stays = np.diag(np.sqrt([1, 1 - own.spill, 1 - own.spill, 1]))
            raises = [own.spill**0.5 * np.outer(np.eye(4)[3], np.eye(4)[lone]) for lone in (1, 2)]
            yield cirq.KrausChannel([stays, *raises])(*pair)


def cirq_chances(circuit, chip, point):
    measured = circuit[-1].operations[0].qubits
    order = [*measured, *(qubit for qubit in chip.qubits if qubit not in measured)]
    noisy = cirq.Circuit(with_faults(cirq.resolve_parameters(circuit, point), chip))
    result = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy, qubit_order=order)
    return result.final_density_matrix.diagonal().real.reshape(2 ** len(measured), -1).sum(axis=1)


@pytest.mark.parametrize(("seed", "order"), [(0, [0, 1, 2, 3, 4]), (1, [4, 1, 3, 0])])
def test_the_chances_are_those_of_cirqs_density_matrix(seed, order, monkeypatch):
    monkeypatch.setattr(_blind_processor, "CHANNELS_AT_ONCE", 200)
    circuit, values = random_job(seed, [QUBITS[index] for index in order])
    chip, rng = faulty_chip(seed), np.random.default_rng(seed)
    schedule, now = Processor(chip, rng).schedule_of(circuit), chip.during_job(QUBITS, 0, rng)
    for point, found in enumerate(outcome_chances(now, schedule, values, 3)):
        expected = cirq_chances(circuit, now, {name: own[point] for name, own in values.items()})
        np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize(
    ("parts", "field"),
    [
        *(("qubits", field) for field in ("overrotation", "detuning", "reset", "pauli_error")),
        *(("qubits", field) for field in ("relaxation", "dephasing", "zero_error", "one_error")),
        *(("couplers", field) for field in ("phase", "qubit_phases", "crosstalk", "pauli_error")),
        *(("couplers", field) for field in ("joint_flip", "spill")),
    ],
)
def test_that_comparison_would_see_a_flipped_sign(parts, field):
    circuit, values = random_job(0, QUBITS)
    chip, rng = faulty_chip(0), np.random.default_rng(0)
    schedule, now = Processor(chip, rng).schedule_of(circuit), chip.during_job(QUBITS, 0, rng)
    flipped = {
        key: dataclasses.replace(own, **{field: np.negative(getattr(own, field))})
        for key, own in getattr(now, parts).items()
    }
    right, wrong = (
        outcome_chances(each, schedule, values, 3)
        for each in (now, dataclasses.replace(now, **{parts: flipped}))
    )
    assert np.abs(right - wrong).max() > 20 * TOLERANCE


@pytest.mark.parametrize("combine", [cirq.Zip, cirq.Product])
def test_shots_follow_each_points_chances_in_no_order(combine):
    a, b = sympy.symbols("a b")
    first, second, apart = SQUARE[0], SQUARE[1], SQUARE[3]
    circuit = cirq.Circuit.from_moments(
        [
            cirq.PhasedXZGate(x_exponent=x, z_exponent=0, axis_phase_exponent=0)(qubit)
            for x, qubit in ((a, first), (b, apart))
        ],
        cirq.CZ(first, second),
        cirq.measure(apart, first, second, key="bits", invert_mask=(False, False, True)),
    )
    rng, shots = np.random.default_rng(2), 40_000
    chip = draw_chip({"reset": 0.03}, rng)
    sweep = combine(cirq.Points("a", [0.2, 0.9]), cirq.Points("b", [0.6, 0.1]))
    results = Processor(chip, rng).run_sweep(circuit, sweep, shots)
    assert [result.params for result in results] == list(sweep)
    for result in results:
        expected = cirq_chances(
            circuit, chip.during_job([first, second, apart], 0, rng), result.params
        )
        early = result.measurements["bits"][: shots // 2] @ [4, 2, 1] ^ 1
        found = np.bincount(early, minlength=8) / len(early)
        assert np.all(np.abs(found - expected) < 4.5 * np.sqrt(expected / len(early)))


def test_detuning_changes_between_jobs_and_not_within_one():
    quarter = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0)(SQUARE[0])
    ramsey = cirq.Circuit(
        quarter, cirq.wait(SQUARE[0], nanos=1500), quarter, cirq.M(SQUARE[0], key="m")
    )
    rng = np.random.default_rng(3)
    processor = Processor(draw_chip({"detuning-spread": 0.02}, rng), rng)
    jobs = [processor.run_sweep(ramsey, [{}] * 4, 10_000) for _ in range(10)]
    means = np.array([[result.measurements["m"].mean() for result in job] for job in jobs])
    assert means.std(axis=1).max() < 0.01 and means.mean(axis=1).std() > 0.1


def test_rates_drift_slowly_by_the_drawn_share():
    rng = np.random.default_rng(4)
    chip, qubit = draw_chip({"drift": 0.3}, rng), SQUARE[0]
    times = np.linspace(0, chip.drift_period, 100)
    rates = [chip.during_job([qubit], time, rng).qubits[qubit].one_error for time in times]
    shares = np.array(rates) / chip.qubits[qubit].one_error
    assert (shares.min(), shares.max()) == pytest.approx((0.7, 1.3), abs=1e-3)
    assert np.abs(np.diff(shares)).max() < 0.02


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.H(SQUARE[0]), cirq.M(*SQUARE)], "cannot play"),
        ([cirq.CZ(SQUARE[0], SQUARE[3]), cirq.M(*SQUARE)], "no coupler"),
        ([cirq.M(*SQUARE), cirq.CZ(*SQUARE[:2])], "after the measurement"),
        ([cirq.CZ(*SQUARE[:2])], "no measurement"),
    ],
)
def test_what_hardware_cannot_play_is_refused(operations, message):
    with pytest.raises(ValueError, match=message):
        Processor(faulty_chip(0), np.random.default_rng(0)).run(cirq.Circuit(operations))


def test_the_calibration_is_out_of_date_by_up_to_the_drawn_factor():
    chip = faulty_chip(5)
    told = calibration_of(chip, np.random.default_rng(5))["single_qubit_p11_error"]
    factors = np.abs(np.log2([told[q,][0] / own.one_error for q, own in chip.qubits.items()]))
    assert 0.5 < factors.max() < 1 + 1e-9


def test_each_fault_is_in_some_seeds_and_can_be_left_out_alone():
    drawn = [draw_faults(np.random.default_rng(seed)) for seed in range(40)]
    assert all(8 < sum(name in faults for faults in drawn) < 32 for name in FAULTS)
    for seed, faults in enumerate(drawn):
        others = {name: size for name, size in faults.items() if name != "reset"}
        assert draw_faults(np.random.default_rng(seed), ["reset"]) == others


def test_only_the_script_imports_the_package():
    importing = re.compile(r"^\s*(from|import) (jm_cirq|_(?!blind_)\w+)", re.MULTILINE)
    paths = EXPERIMENTS.glob("*blind*.py")
    assert [path.name for path in paths if importing.search(path.read_text("utf-8"))] == [
        "blind.py"
    ]


def test_the_summary_judges_only_unwarned_results():
    def result(error, bar, warnings=()):
        return scores.Result(0, "hop", 1, 20, error, bar, 0, abs(error) < 2 * bar, warnings, ())

    figures = scores.summary([result(1, 2), result(-7, 2), result(5, 4), result(90, 1, ("deep",))])
    assert figures["Warned"] == "1 of 4 (25.0%)"
    assert figures["Unwarned, in their 95% interval"] == "2 of 3 (66.7%)"
    assert figures["Largest unwarned deviation"] == "3.5σ"
    assert figures["Median bar over RMS error"] == "0.40"
    assert figures["Median of error over raw bias"] == "0.250"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_package_reads_a_case_as_it_was_meant(seed):
    pytest.importorskip("pyscf")
    case = draw_case(np.random.default_rng(seed))
    found = jm.Experiment(**case.options, scheme="quadruples").estimate(2000, seed=0).observables
    exact = {name: own.exact_energy for name, own in found.items()}
    assert exact == pytest.approx(case.exact, abs=blind.FIT_TOLERANCE)


@pytest.mark.slow
def test_a_kept_run_is_analysed_again_without_the_processor(tmp_path, monkeypatch):
    pytest.importorskip("pyscf")
    monkeypatch.setattr(blind, "draw_case", lambda rng: draw_case(rng)._replace(shots=100_000))
    _, first = blind.run(0, ["reset"], tmp_path)
    monkeypatch.delattr(blind, "Processor")
    assert blind.run(0, ["reset"], tmp_path)[1] == first
    assert len(first) == 4 and max(abs(result.deviation) for result in first) < 5
