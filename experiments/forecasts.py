"""A study's forecasts from shared records, against separate runs of each mitigation."""

import warnings
from pathlib import Path

from _output import DOCS, write_table

import jm_cirq as jm

STUDY = """
hamiltonians = "h2"
states = "compact"
devices = "willow_pink"
noises = "device"
noisy_preparation = true
"""
MITIGATIONS = [
    "none",
    "postselect,calibrate",
    "postselect,symmetry",
    "readout,zne:exponential",
    "postselect,readout,zne:linear,train",
    "postselect,readout,zne:linear,purify",
]
# Shots, the repetitions of each mask, and the mitigations. Runs of purify take the most time.
SIZES = [(1000, 1, MITIGATIONS), (20_000, 25, MITIGATIONS[:-1])]
RUNS = 80


def summary(name: str, text: str) -> dict[str, dict]:
    out: Path = DOCS.parent / "build" / "forecasts" / name
    out.mkdir(parents=True, exist_ok=True)
    (out / "study.toml").write_text(STUDY + text)
    return {row["mitigation"]: row for row in jm.run_study(out / "study.toml", out)["summary"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    cells = {}
    for shots, repetitions, names in SIZES:
        size = f"mitigations = {names}\nshots = {shots}\nrepetitions = {repetitions}\n"
        forecasts = summary(f"shared-{shots}-{repetitions}", size + 'records = "shared"')
        for name, real in summary(f"runs-{shots}-{repetitions}", size + f"seeds = {RUNS}").items():
            pair = (forecasts[name]["expected_rmse"], real["rmse"])
            cells[name, shots] = " / ".join(f"{1000 * each:.1f}" for each in pair)
    header = [f"{shots:,} shots, {repetitions} a mask" for shots, repetitions, _ in SIZES]
    rows = [(f"`{m}`", *(cells.get((m, size[0]), "") for size in SIZES)) for m in MITIGATIONS]
    write_table("forecasts", ("Mitigation", *header), rows)
