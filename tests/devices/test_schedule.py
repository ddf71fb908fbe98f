import csv

import cirq
import pytest

import jm_cirq as jm
from jm_cirq.backends import exporting

EXPONENTS = ("x_exponent", "z_exponent", "axis_phase_exponent")


def rows_of(directory, job):
    with (directory / job["schedule"]).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.filterwarnings("ignore::jm_cirq.AccuracyWarning")
@pytest.mark.parametrize(
    ("scheme", "mitigation"), [("four-round", "twirl,decouple,zne"), ("basis-rotation", None)]
)
def test_a_schedule_has_each_gates_stage_and_angles(scheme, mitigation, tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(exporting, "save_figure", lambda f, path: figures.update({path.name: f}))
    experiment = jm.Experiment("hubbard:1x2", "mean-field", scheme=scheme, device="willow_pink")
    experiment.plan(2000, mitigation=mitigation, seed=1).save(tmp_path / "plan")
    jm.Plan.load(tmp_path / "plan").export(tmp_path / "jobs")
    jobs = cirq.read_json(tmp_path / "jobs/manifest.json")["jobs"]
    number, job = max(enumerate(jobs), key=lambda entry: entry[1]["duration_ns"])
    rows, circuit = (
        rows_of(tmp_path / "jobs", job),
        cirq.read_json(tmp_path / "jobs" / job["circuit"]),
    )
    assert list(rows[0]) == ["start", "duration", "gate", "qubits", "moment", "stage", *EXPONENTS]
    for row, operation in zip(rows, circuit.all_operations(), strict=True):
        for key in EXPONENTS:
            value = getattr(operation.gate, key, "")
            assert row[key] == str(value) or float(row[key]) == value
        assert (row["stage"] == "preparation") == (int(row["moment"]) < job["preparation_moments"])
        assert (row["stage"] == "mask") == row["x_exponent"].startswith("x")
    stages = {row["stage"] for row in rows}
    assert stages >= {"mask", "measurement", "givens" if mitigation else "frame"}
    assert any(row["x_exponent"].startswith("s") for row in rows) == bool(mitigation)
    figure = figures["schedule.png"]
    assert figure.get_suptitle().startswith(f"Job {number} ({job['schedule']})")
    assert stages <= {text.get_text() for text in figure.legends[0].texts}
    black = (c for c in figure.axes[0].collections if c.get_zorder() == 3)
    assert sum(len(c.get_segments()) for c in black) == job["two_qubit_gates"]
