import csv
import json
import shutil

import cirq
import numpy as np
import plain
import pytest
from cases import (
    jobs_from_protos,
    kinds,
    run_protos,
)

import jm_cirq as jm
from jm_cirq.devices.device import load_device

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    directory = tmp_path_factory.mktemp("export")
    jm.Experiment(DIMER, device="willow_pink", scheme="four-round").export(
        directory, shots=400, repetitions=10, seed=1
    )
    return directory, run_protos(directory)


def shortened(result):
    return cirq.ResultDict(
        params=result.params, records={k: v[1:] for k, v in result.records.items()}
    )


def altered(result, change):
    records = {key: change(bits) for key, bits in result.records.items()}
    return cirq.ResultDict(params=result.params, records=records)


@pytest.mark.parametrize(
    "shuffle",
    [
        lambda r: r[::-1],
        lambda r: [job[::-1] for job in r],
        lambda r: [result for job in r for result in job][::-1],
        lambda r: [r[:2], None, dict(enumerate(r[2:]))],
        lambda r: [*r, r[0]],
        lambda r: [list(map(shortened, r[0])), *r],
    ],
)
def test_order_nesting_copies_and_reruns_change_nothing(exported, shuffle):
    directory, results = exported
    assert jm.analyze(directory, results=shuffle(results)) == jm.analyze(directory, results=results)


def test_a_folder_serves_and_a_cut_off_file_costs_only_its_job(exported, tmp_path, run):
    directory, results = exported
    for number, job in enumerate(results):
        cirq.to_json(job, tmp_path / f"{9 - number}.json")
    assert jm.analyze(directory, results=tmp_path) == jm.analyze(directory, results=results)
    whole = (tmp_path / "4.json").read_text()
    (tmp_path / "4.json").write_text(whole[:200])
    arguments = ("analyze", directory, "--results", tmp_path, "--save", tmp_path / ".record")
    status, text, _ = run(*arguments)
    assert status == 0 and "4.json was skipped" in text and "rerun job 5" in text
    (tmp_path / "4.json").write_text(whole)
    assert run(*arguments)[0] == 0 and not jm.analyze(tmp_path / ".record").warnings


@pytest.mark.parametrize(
    "spoil, lost, said",
    [
        (lambda r: r[:-1], 50, "rerun job 7"),
        (lambda r: r[1:4], 250, "rerun job 0, 4 to 7"),
        (lambda r: [r[0][1:], *r[1:]], 10, "rerun job 0"),
        (lambda r: [list(map(shortened, r[0])), *r[1:]], 5, "job 0 came with too few repetitions"),
    ],
)
def test_what_is_missing_is_named_and_the_rest_counts(exported, spoil, lost, said):
    directory, results = exported
    result = jm.analyze(directory, results=spoil(results))
    assert result.shots == 400 - lost and plain.within(result) and said in " ".join(result.notes)


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda r: [], "none for any job"),
        (lambda r: [r[0][:1]], "too incomplete.*rerun job 0 to 7"),
        (lambda r: [*r, [altered(x, lambda b: 1 - b) for x in r[2]]], "job 2 has results twice"),
        (lambda r: [altered(r[0][0], lambda b: b[..., 1:])], "job 0, sweep point 0 is altered"),
        (lambda r: [altered(r[0][0], lambda b: b + 2)], "other than 0 and 1"),
        (lambda r: [cirq.ResultDict(records=r[0][0].records)], "another mask"),
        (lambda r: [1, 2], "must be a list"),
    ],
)
def test_spoilt_results_are_named(exported, spoil, cause):
    directory, results = exported
    with pytest.raises(jm.InputError, match=cause):
        jm.analyze(directory, results=spoil(results))


def test_without_calibration_jobs_the_technique_is_left_out_with_a_warning(tmp_path):
    experiment = jm.Experiment(DIMER, device="willow_pink")
    manifest = experiment.export(tmp_path, shots=8000, seed=1, mitigation="postselect,calibrate")
    jobs = zip(manifest["jobs"], run_protos(tmp_path))
    result = jm.analyze(tmp_path, results=[r for job, r in jobs if job["kind"] == "data"])
    assert result.mitigation == "postselect" and kinds(result) == ["incomplete", "left-out"]
    assert plain.within(result)


def test_qubits_are_measured_in_sorted_order(exported):
    manifest = json.loads((exported[0] / "manifest.json").read_text())
    measured = next(jobs_from_protos(exported[0]))[1][-1].operations[0].qubits
    assert [[q.row, q.col] for q in measured] == manifest["measured_qubits"] != manifest["qubits"]
    assert list(measured) == sorted(measured)


def test_results_of_another_export_with_the_same_masks_are_refused(exported, tmp_path):
    other = jm.Experiment(DIMER, electrons=1, device="willow_pink", scheme="four-round")
    other.export(tmp_path, shots=400, repetitions=10, seed=1)
    with pytest.raises(jm.InputError, match="another export"):
        jm.analyze(tmp_path, results=exported[1])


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


def test_a_folder_with_nothing_readable_names_the_cause(exported, tmp_path):
    (tmp_path / "0.json").write_text("[{")
    with pytest.raises(jm.InputError, match=r"none for any job; 0\.json was skipped"):
        jm.analyze(exported[0], results=tmp_path)


@pytest.fixture(scope="module")
def twirled(tmp_path_factory):
    directory = tmp_path_factory.mktemp("twirled")
    experiment = jm.Experiment(DIMER, "mean-field", device="willow_pink")
    experiment.export(directory, shots=8000, repetitions=200, seed=1, mitigation="twirl")
    return directory, run_protos(directory)


def flipped(chances):
    rng = np.random.default_rng(0)
    return lambda bits: bits ^ (rng.random(bits.shape) < chances)


@pytest.mark.parametrize(
    "jobs, change",
    [
        ("3", flipped([1, 0, 0, 0])),
        ("3", flipped([0, 0.5, 0, 0])),
        ("0 to 7", flipped(0.5)),
        ("0 to 7", np.zeros_like),
    ],
)
def test_bits_that_the_circuit_cannot_give_get_a_warning(twirled, jobs, change):
    directory, results = twirled
    results = [
        [altered(result, change) for result in job] if jobs != "3" or number == 3 else job
        for number, job in enumerate(results)
    ]
    named = "3 do not fit" if jobs == "3" else ".* do not fit"
    with pytest.warns(jm.AccuracyWarning, match=f"the bits of job {named}"):
        jm.analyze(directory, results=results)


@pytest.mark.parametrize("chance", [0, 0.03, 0.12])
def test_noise_is_not_taken_for_an_edit(twirled, chance):
    change = flipped(chance)
    results = [altered(result, change) for job in twirled[1] for result in job]
    assert not {"implausible", "other-parameters", "edited"} & set(
        kinds(jm.analyze(twirled[0], results=results))
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda values: values | {"theta": 0.1},
        lambda values: {k: 0 if k.startswith("s") else v for k, v in values.items()},
        lambda values: {k: v for k, v in values.items() if not k.startswith("s")},
    ],
)
def test_other_parameters_get_a_warning(twirled, change):
    directory, results = twirled
    *rest, first = sorted(results, key=lambda job: len(job[0].params.param_dict))
    first = [
        cirq.ResultDict(params=cirq.ParamResolver(change(r.params.param_dict)), records=r.records)
        for r in first
    ]
    with pytest.warns(jm.AccuracyWarning, match=r"job \d ran with other parameters"):
        jm.analyze(directory, results=[first, *rest])


def test_an_edited_file_gets_a_warning_and_a_reformatted_one_none(exported, tmp_path):
    directory = shutil.copytree(exported[0], tmp_path / "jobs")
    circuit = cirq.read_json(file := directory / "job0002.circuit.json")
    cirq.to_json(circuit, file, indent=4)
    (directory / "job0001.program.pb").unlink()
    assert "edited" not in kinds(jm.analyze(directory, results=exported[1]))
    cirq.to_json(circuit[1:], file)
    with pytest.warns(jm.AccuracyWarning, match="files of job 2 were edited"):
        jm.analyze(directory, results=exported[1])


def test_an_added_measurement_is_named(exported):
    result = exported[1][0][0]
    more = result.records | {"extra": next(iter(result.records.values()))}
    with pytest.raises(jm.InputError, match=r"edited before it ran.*'extra'"):
        jm.analyze(exported[0], results=[cirq.ResultDict(params=result.params, records=more)])
