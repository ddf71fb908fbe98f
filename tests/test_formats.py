"""The files in data/v1 to data/v3 were written by earlier code, and must never be regenerated."""

import json
import shutil
import zipfile

import cirq
import numpy as np
import plain
import pytest

import jm_cirq as jm

V1 = plain.DATA / "v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())


@pytest.mark.parametrize("name", ["tailored.record", "ancilla.record", "shadows.record"])
def test_stored_records_give_the_same_energy(name, tmp_path):
    record = jm.Record.load(V1 / name)
    assert record.info["seed"] == 1 and record.info["versions"]["jm_cirq"] == "0.1.0"
    assert jm.analyze(record, mitigation="none").energy == pytest.approx(EXPECTED[name], abs=1e-10)
    assert plain.within(jm.analyze(record))
    record.save(tmp_path / name)
    assert jm.analyze(tmp_path / name) == jm.analyze(record)


def test_a_stored_scheme_export_and_rdm_open():
    experiment = jm.Experiment(plain.DATA / "dimer_base.fcidump", scheme=V1 / "dimer.scheme")
    assert experiment.variance().variance_per_shot == pytest.approx(EXPECTED["dimer.scheme"])
    assert jm.analyze(V1 / "export", results=V1 / "results.json").energy == pytest.approx(
        EXPECTED["export"]
    )
    stored, fresh = np.load(V1 / "rdm.npz"), jm.rdm(V1 / "shadows.record", mitigation="none")
    np.testing.assert_allclose(stored["two_body"], fresh.two_body, atol=1e-10)


def test_a_stored_study_resumes_without_running_anything(tmp_path):
    shutil.copytree(V1 / "study", tmp_path / "study")
    result = jm.run_study(tmp_path / "study/study.toml", tmp_path / "study")
    assert result["ran"] == 0 and result["summary"][0]["bias"] == pytest.approx(EXPECTED["study"])


def test_any_damage_to_a_record_is_refused_or_harmless(tmp_path):
    data, path, rng = (
        (V1 / "ancilla.record").read_bytes(),
        tmp_path / "record",
        np.random.default_rng(0),
    )
    refused = 0
    for place in rng.integers(len(data), size=300):
        flipped = data[:place] + bytes([data[place] ^ 1 << rng.integers(8)]) + data[place + 1 :]
        path.write_bytes(flipped if place % 4 else data[:place])
        try:
            assert jm.analyze(path, mitigation="none").energy == pytest.approx(
                EXPECTED["ancilla.record"], abs=1e-10
            )
        except jm.InputError as error:
            refused += "damaged" in str(error)
    assert refused > 200


def test_newer_foreign_and_pickled_files_are_refused(tmp_path):
    def rewritten(change):
        with (
            zipfile.ZipFile(V1 / "ancilla.record") as old,
            zipfile.ZipFile(tmp_path / "file", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, change(name, old.read(name)))
        return tmp_path / "file"

    np.save(tmp_path / "objects.npy", np.array([{}], object))
    with pytest.raises(jm.InputError, match="allow_pickle"):
        jm.Record.load(
            rewritten(
                lambda name, data: (
                    (tmp_path / "objects.npy").read_bytes() if name == "0.npy" else data
                )
            )
        )
    with pytest.raises(jm.InputError, match=r"version 99.*upgrade"):
        jm.Record.load(rewritten(lambda _, data: data.replace(b'"version": 1', b'"version": 99')))
    with pytest.raises(jm.InputError, match=r"it is a jm_cirq\.scheme"):
        jm.Record.load(V1 / "dimer.scheme")


def test_a_failed_save_leaves_the_old_file(tmp_path):
    record = jm.Record.load(V1 / "ancilla.record")
    record.save(tmp_path / "run")
    with pytest.raises(TypeError):
        record.with_origin(noise=object()).save(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    assert jm.Record.load(tmp_path / "run").shots == record.shots


def test_a_record_and_an_export_of_the_second_version_give_the_same_energy():
    stored = plain.DATA / "v2"
    expected = json.loads((stored / "expected.json").read_text())
    raw = jm.analyze(stored / "auto.record", mitigation="none", control=False)
    assert raw.energy == pytest.approx(expected["auto.record"], abs=1e-10)
    mitigated = jm.analyze(stored / "auto.record")
    assert "train" in mitigated.mitigation and plain.within(mitigated)
    result = jm.analyze(stored / "export", results=stored / "results.json")
    assert result.energy == pytest.approx(expected["export"], abs=1e-8) and plain.within(result)


def test_a_run_that_the_second_release_began_with_auto_goes_on_with_its_one_twin(tmp_path):
    shutil.copy(plain.DATA / "v2/interrupted.record", tmp_path / "run")
    before = jm.Record.load(tmp_path / "run")
    q = cirq.LineQubit.range(4)
    state = cirq.Circuit(cirq.X(q[0]), cirq.X(q[3]), cirq.givens(0.4)(*q[:2]), cirq.CZ(*q[1:3]))
    experiment = jm.Experiment("hubbard:1x2", state, spin_order="blocked", scheme="four-round")
    options = {"repetitions": 50, "mitigation": "auto", "save": tmp_path / "run"}
    result = experiment.estimate(20_000, sampler=cirq.Simulator(seed=1), **options)
    assert before.pending and not result.record.pending and plain.within(result)
    assert result.mitigation == "postselect,calibrate,zne:linear,train,twirl"
    np.testing.assert_array_equal(result.record.batches[0].bits, before.batches[0].bits)


def test_frames_sweeps_and_a_journal_of_the_second_version_open(tmp_path):
    stored = plain.DATA / "v2"
    expected = json.loads((stored / "more.json").read_text())
    experiment = jm.Experiment("hubbard:1x3", scheme=stored / "hybrid.scheme")
    assert experiment.scheme.frames
    assert experiment.variance().variance_per_shot == pytest.approx(expected["hybrid.scheme"])
    framed = jm.analyze(stored / "hybrid.record", mitigation="none")
    assert framed.energy == pytest.approx(expected["hybrid.record"], abs=1e-10)
    assert plain.within(jm.analyze(stored / "hybrid.record"))
    sweep = jm.analyze(stored / "sweep.record", mitigation="none")
    assert [row["value"] for row in sweep.rows()] == pytest.approx(expected["sweep.record"])
    assert all(map(plain.within, jm.analyze(stored / "sweep.record")))
    shutil.copytree(stored / "study", tmp_path / "study")
    result = jm.run_study(tmp_path / "study/study.toml", tmp_path / "study")
    assert result["ran"] == 0 and result["summary"][0]["bias"] == pytest.approx(expected["study"])


def test_a_plan_and_the_third_version_of_records_and_exports_open(tmp_path):
    stored = plain.DATA / "v3"
    expected = json.loads((stored / "expected.json").read_text())
    plan = jm.Plan.load(stored / "dimer.plan")
    assert (plan.shots, plan.seconds) == pytest.approx((expected["shots"], expected["seconds"]))
    assert plain.within(jm.analyze(plan.run(cirq.Simulator(seed=1))), expected["exact"])
    exported = jm.analyze(stored / "export", results=stored / "results.json")
    assert exported.energy == pytest.approx(expected["export"], abs=1e-8)
    shutil.copy(stored / "interrupted.record", tmp_path / "run")
    before = jm.Record.load(tmp_path / "run")
    experiment = jm.Experiment(plain.DATA / "dimer_base.fcidump", device="willow_pink", settings=2)
    after = experiment.collect(4000, repetitions=100, sampler=Sampler(), save=tmp_path / "run")
    assert before.pending and not after.pending
    np.testing.assert_array_equal(after.batches[0].bits, before.batches[0].bits)


def test_stored_shots_from_elsewhere_open():
    """The dimer's lowest orbital, filled twice, at U = 4. Three shots of a setting are spoilt."""
    record = jm.Record.load(plain.DATA / "v3/elsewhere.record")
    assert record.encoding.spin_order == "blocked" and record.bases[1].imag.any()
    with pytest.warns(jm.AccuracyWarning, match="3 of 83"):
        assert jm.analyze(record, mitigation="postselect").energy == pytest.approx(0, abs=1e-12)


class Sampler(cirq.Sampler):
    def run_sweep(self, program, params, repetitions=1):
        return cirq.Simulator(seed=1).run_sweep(program, params, repetitions)
