import csv
import itertools
import json

import cirq
import cirq_google as cg
import numpy as np
import plain
import pytest
from cirq_google.api import v2
from cirq_google.engine import engine_validator
from google.protobuf import json_format, text_format

import jm_cirq as jm
from jm_cirq.devices.device import load_device
from jm_cirq.devices.engine import masks_per_job
from jm_cirq.devices.names import as_element

DIMER = plain.DATA / "dimer_base.fcidump"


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


def run_protos(directory):
    """Cirq's simulator on the deserialised jobs, with all of a job's masks in one batch."""
    rng, results = np.random.default_rng(0), []
    for job, circuit, sweep, repetitions in jobs_from_protos(directory):
        qubits = circuit[-1].operations[0].qubits
        mask = next(k for k, moment in enumerate(circuit) if cirq.is_parameterized(moment))
        start = circuit[:mask].final_state_vector(qubit_order=qubits)
        states = [
            cirq.Circuit(cirq.resolve_parameters(circuit[mask], p)).final_state_vector(
                qubit_order=qubits, initial_state=start
            )
            for p in sweep
        ]
        tensor = np.array(states).T.reshape((2,) * len(qubits) + (-1,)).copy()
        arguments = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), range(len(qubits)))
        final = cirq.apply_unitaries(
            circuit[mask + 1 : -1].all_operations(), qubits, arguments
        ).reshape(len(start), -1)
        shots = [
            cirq.sample_state_vector(
                v, range(len(qubits)), repetitions=repetitions, seed=int(rng.integers(2**31))
            )
            for v in final.T
        ]
        results.append(
            [
                cirq.ResultDict(params=p, measurements={job["measurement_key"]: bits})
                for p, bits in zip(sweep, shots)
            ]
        )
    return results


@pytest.mark.parametrize(
    "gamma, scheme", [("ladder", "four-round"), ("ancilla", "four-round"), ("ladder", "tailored")]
)
@pytest.mark.parametrize(
    "device, gate", [("willow_pink", None), ("weber", None), ("sycamore", "syc")]
)
def test_exported_protos_give_the_exact_energy(device, gate, gamma, scheme, tmp_path):
    preparation = plain.entangler(cirq.LineQubit.range(6), 0)
    vector = preparation.final_state_vector()
    terms = [t for t in plain.all_terms(6, balanced=True) if len({a // 2 for a in t}) > len(t) // 2]
    hamiltonian = jm.Hamiltonian.from_terms(
        {t: v for t, v in zip(terms, plain.expectations(terms, vector)) if abs(v) > 0.15}, modes=6
    )
    experiment = jm.Experiment(
        hamiltonian, preparation, scheme=scheme, gamma=gamma, device=device, gate=gate
    )
    manifest = experiment.export(tmp_path, shots=24_000, repetitions=200, seed=1)
    assert experiment.scheme.grid.rows == 3
    chip = load_device(device).chip
    for job, circuit, sweep, repetitions in jobs_from_protos(tmp_path):
        chip.validate_circuit(circuit)
        engine_validator.validate_for_engine([circuit], [sweep], repetitions)
        engine_validator.validate_program([circuit], [sweep], repetitions, cg.CircuitSerializer())
        assert circuit == cirq.read_json(tmp_path / job["circuit"])
        assert list(sweep) == list(cirq.read_json(tmp_path / job["sweep"]))
        assert all(len({len(op.qubits) for op in moment}) == 1 for moment in circuit)
        kinds = {type(op.gate) for op in circuit[:-1].all_operations()}
        assert kinds == {
            cirq.PhasedXZGate,
            type({"willow_pink": cirq.CZ, "weber": cirq.SQRT_ISWAP}.get(device, cg.SYC)),
        }
    cirq.to_json(run_protos(tmp_path), tmp_path / "results.json")
    result = jm.analyze(tmp_path, results=tmp_path / "results.json")
    exact = (hamiltonian.coefficients**2).sum()
    assert (
        result.shots == manifest["shots"]
        and plain.within(result, exact)
        and result.standard_error < exact / 15
    )


def test_a_job_runs_on_the_offline_virtual_engine(tmp_path):
    jm.Experiment(DIMER, device="rainbow").export(tmp_path, shots=4000, repetitions=50, seed=1)
    processor = cg.engine.create_noiseless_virtual_engine_from_latest_templates().get_processor(
        "rainbow"
    )
    processor._sampler._sampler = cirq.Simulator(seed=1)
    results = [
        processor.run_sweep(c, params=s, repetitions=r).results()
        for _, c, s, r in jobs_from_protos(tmp_path)
    ]
    cirq.to_json(results, tmp_path / "results.json")
    result = jm.analyze(tmp_path, results=tmp_path / "results.json")
    assert plain.within(result, -1.1) and result.standard_error < 0.02


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    directory = tmp_path_factory.mktemp("export")
    jm.Experiment(DIMER, device="willow_pink", scheme="four-round").export(
        directory, shots=120, repetitions=10, seed=1
    )
    return directory, run_protos(directory)


def shortened(result):
    return cirq.ResultDict(
        params=result.params, records={k: v[1:] for k, v in result.records.items()}
    )


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda r: r[:-1], "incomplete.*job 3"),
        (lambda r: [r[0], r[0], *r[2:]], "incomplete.*job 1"),
        (lambda r: [*r, r[0]], "5 jobs"),
        (lambda r: r[::-1], "reordered: place 0 holds those of job 3"),
        (lambda r: [r[0][::-1], *r[1:]], "job 0, sweep point 0 is reordered"),
        (lambda r: [r[0][1:], *r[1:]], "job 0 are incomplete: 2 sweep points"),
        (lambda r: [[shortened(x) for x in r[0]], *r[1:]], "9 repetitions"),
        (lambda r: r[0], "must be a list"),
    ],
)
def test_spoilt_results_are_named(exported, spoil, cause):
    directory, results = exported
    with pytest.raises(jm.InputError, match=cause):
        jm.analyze(directory, results=spoil(results))


def test_results_of_another_export_with_the_same_masks_are_refused(exported, tmp_path):
    other = jm.Experiment(DIMER, electrons=1, device="willow_pink", scheme="four-round")
    other.export(tmp_path, shots=120, repetitions=10, seed=1)
    with pytest.raises(jm.InputError, match="another export"):
        jm.analyze(tmp_path, results=exported[1])


def test_an_export_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    experiment.export(tmp_path, shots=1000, mitigation="auto")
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(jm.InputError, match="already holds an export"):
        experiment.export(tmp_path)
    manifest = experiment.export(tmp_path, shots=1000, overwrite=True)
    assert len(list(tmp_path.glob("*.schedule.csv"))) == len(manifest["jobs"]) == 4
    assert (tmp_path / "results.json").read_text() == "mine"


def test_the_schedule_uses_the_devices_durations(exported):
    job, circuit, _, _ = next(jobs_from_protos(exported[0]))
    with (exported[0] / job["schedule"]).open() as file:
        rows = list(csv.DictReader(file))
    assert {(row["gate"], float(row["duration"])) for row in rows} == {
        ("phased-xz", 25),
        ("cz", 42),
        ("measure", 600),
    }
    assert len(rows) == len(list(circuit.all_operations()))
    total = sum({1: 25, 2: 42}.get(len(moment.operations[0].qubits), 600) for moment in circuit)
    assert float(rows[-1]["start"]) + 600 == job["duration_ns"] == total
    assert load_device("sycamore").duration("measure") == 4000


def test_the_plan_beats_other_splits_and_jobs_respect_the_limits(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    best = experiment.export(tmp_path / "best", precision=0.004)
    assert best["repetitions"] > 10 and best["predicted_standard_error"] <= 0.004
    for repetitions in (5, 100 * best["repetitions"]):
        other = experiment.export(
            tmp_path / str(repetitions), precision=0.004, repetitions=repetitions
        )
        assert other["estimated_seconds"] > best["estimated_seconds"]
    large = experiment.export(tmp_path / "large", shots=40_000_000, repetitions=100_000)
    assert len(large["jobs"]) > 8 and all(
        job["masks"] * job["repetitions"] <= 5_000_000 for job in large["jobs"]
    )
    assert masks_per_job(100, 1) * 200 * 12 < 10_000_000


def test_the_placement_follows_the_calibration_and_avoids_what_is_excluded():
    device, diagonal = load_device("weber"), jm.Hamiltonian.from_terms({(0, 1): 1.0}, modes=4)
    errors = device.error_rates()
    squares = [
        [((r + i, c + j),) for i in (0, 1) for j in (0, 1)] for r in range(10) for c in range(10)
    ]
    square = [
        (q,) for q in map(tuple, jm.Experiment(diagonal, device="weber").resources().placement)
    ]
    costs = sorted(sum(errors.get(q, 1) for q in candidate) for candidate in squares)
    assert sum(errors[q] for q in square) <= costs[1]
    chosen, blind = (
        jm.Experiment("h2", device=chip, gate="sqrt-iswap", noise=device.calibration).errors(
            engine="propagation", breakdown=False
        )
        for chip in ("weber", device.chip)
    )
    assert chosen.energy_bias < blind.energy_bias
    chosen = jm.resources(12, device="weber", layout="3x4").placement
    banned = [cirq.GridQubit(*chosen[0]), (tuple(chosen[5]), tuple(chosen[6]))]
    for layout in ("3x4", "line"):
        experiment = jm.Experiment(
            plain.random_hamiltonian(12, 0, (2,)),
            device="weber",
            layout=layout,
            exclude=banned,
            effort=0.1,
        )
        used = {
            as_element(op.qubits)
            for circuit in experiment.circuits()
            for op in circuit[:-1].all_operations()
        }
        assert used <= device.usable - set(map(as_element, banned))


@pytest.mark.parametrize(
    "modes, options",
    [(24, {"layout": "12x2"}), (90, {"layout": "line"}), (48, {"gamma": "ancilla"})],
)
def test_large_layouts_turn_and_bend_to_fit(modes, options):
    places = [
        tuple(place) for place in jm.resources(modes, device="willow_pink", **options).placement
    ]
    assert len(set(places)) == len(places) >= modes
    assert all(
        as_element(pair) in load_device("willow_pink").usable
        for pair in itertools.pairwise(places[:modes])
    )


def test_what_does_not_fit_is_refused_with_what_does(tmp_path):
    with pytest.raises(
        jm.InputError, match=r"4x4 grid does not fit on rainbow.*3x3.*line of up to"
    ):
        jm.resources(16, scheme="four-round", device="rainbow")
    qubits = cirq.LineQubit.range(4)
    with pytest.raises(jm.InputError, match=r"gate CNOT\(q\(0\), q\(2\)\) does not fit"):
        jm.Experiment(DIMER, cirq.Circuit(cirq.CNOT(qubits[0], qubits[2])), device="weber").export(
            tmp_path
        )
    with pytest.raises(jm.InputError, match="no gates are known"):
        jm.Experiment(DIMER, "ground", device="weber").export(tmp_path)
    for options, cause in (
        ({"gate": "syc"}, "choose from cz"),
        ({"exclude": "0_0"}, "not on willow"),
    ):
        with pytest.raises(jm.InputError, match=cause):
            jm.Experiment(DIMER, device="willow_pink", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "write",
    [
        lambda s: s.SerializeToString(),
        lambda s: text_format.MessageToString(s).encode("utf-16"),
        lambda s: json_format.MessageToJson(s).encode(),
    ],
)
def test_device_specifications_are_read_in_each_form(write, tmp_path):
    known = load_device("willow_pink")
    (tmp_path / "chip").write_bytes(write(known.chip.to_proto()))
    device = load_device(tmp_path / "chip")
    assert (device.elements, device.gate, device.duration("cz")) == (known.elements, "cz", 42)
