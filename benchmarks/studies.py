"""A study of all combinations: its time, and whether other seeds name the same winners."""

import os
import tempfile
import warnings
from pathlib import Path

from _measure import Table, seconds

import jm_cirq as jm

STUDY = """
hamiltonians = "hubbard:1x4"
states = "compact:24"
devices = "willow_pink"
noises = "device"
noisy_preparation = true
observables = "double-occupancy,spin-correlations"
mitigations = "all"
shots = [10_000, 100_000, 1_000_000]
"""


def timed(seeds: list[int]) -> tuple[dict, float, float]:
    """The study's result, its seconds, and the CPU's seconds with those of the workers."""
    with tempfile.TemporaryDirectory() as out:
        file, results = Path(out, "study.toml"), []
        file.write_text(f"{STUDY}seeds = {seeds}")
        before = sum(os.times()[:4])
        wall = seconds(lambda: results.append(jm.run_study(file, out, workers=2)), repeats=1)
        return results[0], wall, sum(os.times()[:4]) - before


def agree(one: dict, other: dict) -> bool:
    """Whether each one's winner is the other's, or one of its ties."""
    pairs = ((one, other), (other, one))
    return all(a["mitigation"] in (b["mitigation"], *b["ties"]) for a, b in pairs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    with Table() as table:
        (first, wall, cpu), (second, *_) = timed([0, 1, 2, 3]), timed([4, 5, 6, 7])
        name = f"{len(first['ranking'])} mitigations, 8 qubits, 10 observables, 3 shot counts"
        table.at_most(name, wall, 600, " s", f"{cpu:.0f} CPU seconds")
        pairs = list(zip(first["winners"], second["winners"]))
        energy = [pair for pair in pairs if pair[0]["observable"] == "energy"]
        ties = "ties: " + ", ".join(str(len(one["ties"])) for one, _ in energy)
        same = sum(agree(*pair) for pair in energy)
        table.at_least("Energy winners that other seeds bear out", same, len(energy), "", ties)
        share = 100 * sum(agree(*pair) for pair in pairs) / len(pairs)
        table.at_least("The same with the observables", share, 90, "%", f"of {len(pairs)}")
