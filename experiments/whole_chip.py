"""Hubbard quenches on Willow's calibration. Name some parts as arguments to run those alone."""

import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import ffsim
import numpy as np
from _output import DOCS, write_figure, write_table
from _quench import exact_values, random_start

import jm_cirq as jm

NAMED, QUENCH = "spin-densities,double-occupancy,kinetic", "trotter:steps=3:time=0.45"
WILLOW = {"device": "willow_pink"}
NOISY = WILLOW | {"noise": "device", "noisy_preparation": True}
# The first is the one that `auto` and the propagation were developed on.
FORECASTS = ((4, 0.45), (6, 0.6))
AS_WIDE = "calibrate,zne:exponential,twirl:balanced"
# The lattice, U, the steps, the time, the shots that are sampled, and their mitigation.
SAMPLED = (
    ("3x3", 0, 5, 0.8, 1_000_000, AS_WIDE),
    ("3x3", 5, 3, 0.4, 40_000, AS_WIDE),
    ("2x4", 3, 3, 0.5, 80_000, "postselect,calibrate,twirl"),
    ("2x3", 6, 2, 0.5, 400_000, "auto"),
)
FREE = (("4x4", 0.5, range(11, 14)), ("5x5", 0.45, range(14, 16)))


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def command(*arguments: object) -> tuple[dict, float, float]:
    """The JSON, the seconds and the peak gigabytes of the commands so far."""
    start, words = time.perf_counter(), [sys.executable, "-m", "jm_cirq", *map(str, arguments)]
    data = json.loads(subprocess.check_output([*words, "--device", "willow_pink", "--json"]))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    return data, time.perf_counter() - start, peak


def gates() -> None:
    def count(size: str, state: object) -> int:
        own = {"scheme": "pairs", "layout": "line"} | WILLOW
        counted = jm.Experiment(f"hubbard:{size}", state, **own).resources()
        return counted.preparation["two_qubit_gates"]

    rows = []
    for size in ("3x3", "4x4", "6x4", "5x5", "6x6"):
        two, three, four = (count(size, f"trotter:steps={n}:time=0.45") for n in (2, 3, 4))
        rows.append((size.replace("x", "×"), three, max(three - two, four - three)))
    pairs = [(p, p + 1) for p in range(15)], [(p, p) for p in range(16)]
    layer = ffsim.random.random_ucj_op_spin_balanced(16, interaction_pairs=pairs, seed=0)
    rows.append(("One LUCJ layer on 16 orbitals", count("4x4:U=0", layer), ""))
    write_table("chip-gates", ("Lattice", "CZs for three steps", "For each further step"), rows)


def forecasts() -> None:
    rows = []
    for u, length in FORECASTS:
        state = f"trotter:steps=3:time={length}"
        picture = ["--plot", DOCS / "figures" / "chip-forecast.png"] * (not rows)
        options = ("--state", state, "--observables", NAMED, "--shots", "5e6", *picture)
        data, seconds, memory = command("forecast", f"hubbard:4x4:U={u}", *options)
        print(json.dumps(data), flush=True)
        exact, named = exact_values(4, 4, u, 3, length), data["observables"]
        ideal, raw, mitigated = (
            np.array([own[key] - exact[name] for name, own in named.items()])
            for key in ("ideal", "raw", "mitigated")
        )
        bounds = np.array([own["truncation_error"] for own in named.values()])
        within = f"{np.count_nonzero(np.abs(ideal) <= bounds)} of {len(named)}"
        errors = (np.abs(ideal).max(), bounds.max(), within, rms(raw), rms(mitigated))
        rows.append(
            (
                u,
                length,
                f"{seconds:.0f} s, {memory:.1f} GB",
                *(f"{e:.2g}" if isinstance(e, float) else e for e in errors),
            )
        )
        header = ("U", "Time", "Forecast", "Worst error of ideal", "Largest truncation error")
        write_table("chip-forecasts", (*header, "Within it", "Raw bias", "Bias left"), rows)


def exports() -> None:
    rows = []
    for size in ("4x4", "6x6"):
        with tempfile.TemporaryDirectory() as folder:
            options = ("--state", QUENCH, "--observables", NAMED, "--shots", "5e6", "--seed", 1)
            more = ("--mitigation", "auto", "--out", folder)
            data, seconds, _ = command("export", f"hubbard:{size}", *options, *more)
            files = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e9
        run = (len(data["jobs"]), data["errors_per_shot"], data["estimated_seconds"])
        rows.append((size.replace("x", "×"), f"{seconds:.0f} s", f"{files:.1f} GB", *run))
    header = ("Lattice", "Export", "Files", "Jobs", "Errors a shot", "Processor seconds")
    write_table("chip-exports", header, rows)


def _agreement() -> Iterator[tuple[object, ...]]:
    for seed, (size, u, steps, length, shots, asked) in enumerate(SAMPLED, 20):
        start = random_start(int(size[0]) * int(size[2]), seed)
        state, named = (
            f"trotter:steps={steps}:time={length}:start={start}",
            f"{NAMED},bond-currents",
        )
        experiment = jm.Experiment(f"hubbard:{size}:U={u}", state, observables=named, **NOISY)
        forecast = experiment.forecast(
            shots, mitigation=asked, repetitions=20, tolerance=0.01, max_seconds=200
        )
        _, raw, mitigated, bars, _, truncation, _ = np.transpose(list(forecast.points[0].values()))
        record, scores = experiment.collect(plan=forecast.plan, seed=seed), []
        for expected, mitigation in ((raw, "none"), (mitigated, None)):
            found = jm.analyze(record, mitigation=mitigation).observables.values()
            values, errors = np.transpose([(own.value, own.standard_error) for own in found])
            distances = np.abs(values - expected) / np.hypot(errors, truncation / 4)
            scores.append(f"{rms(distances):.2f}, {distances.max():.1f}")
        case = f"{size.replace('x', '×')}, U = {u}, {steps} steps"
        yield case, f"`{asked}`", f"{shots:,}", *scores, f"{np.median(bars / errors):.2f}"
        print(case, scores, forecast.mitigation, *forecast.notes, sep="\n", flush=True)


def agreement() -> None:
    header = ("Quench", "Mitigation", "Shots", "Raw: RMS, worst", "Mitigated: RMS, worst")
    rows = []
    for row in _agreement():
        rows.append(row)
        write_table("chip-agreement", (*header, "Forecast bar / true"), rows)


def free() -> None:
    rows = []
    for size, length, seeds in FREE:
        raw, found, seconds = [], [], 0.0
        for seed in seeds:
            state = f"trotter:steps=3:time={length}:start={random_start(int(size[0]) ** 2, seed)}"
            named = f"{NAMED},bond-currents"
            experiment = jm.Experiment(f"hubbard:{size}:U=0", state, observables=named, **NOISY)
            record = experiment.collect(1_000_000, mitigation="auto", repetitions=500, seed=seed)
            start = time.perf_counter()
            found += list(jm.analyze(record).observables.values())[1:]
            seconds = max(seconds, time.perf_counter() - start)
            raw += list(jm.analyze(record, mitigation="none").observables.values())[1:]
        before, after = ([own.value - own.exact_energy for own in each] for each in (raw, found))
        covered = sum(own.interval()[0] <= own.exact_energy <= own.interval()[1] for own in found)
        worst = max(abs(error) / own.standard_error for error, own in zip(after, found))
        errors = (f"{rms(before):.2g}", f"{rms(after):.2g}", f"{covered} of {len(found)}")
        rows.append(
            (size.replace("x", "×"), len(seeds), f"{seconds:.0f} s", *errors, f"{worst:.1f}σ")
        )
    header = ("Lattice", "Runs", "Analysis", "Raw RMS error", "With auto", "Covered", "Worst")
    write_table("chip-free", header, rows)


def pictures() -> None:
    named = "densities,bond-currents,pair-correlations,momentum-distribution"
    state = "trotter:steps=3:time=0.45:start=2200220022002200"
    result = jm.estimate(
        "hubbard:4x4:U=0",
        state,
        observables=named,
        shots=2_000_000,
        mitigation="auto",
        seed=1,
        **NOISY,
    )
    print(*result.notes, sep="\n")
    write_figure("chip-estimates", jm.plot(result, kind="lattice"))
    write_figure("chip-paths", jm.Experiment("hubbard:4x4", QUENCH, **WILLOW).draw())


if __name__ == "__main__":
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    parts = {own.__name__: own for own in (gates, forecasts, exports, agreement, free, pictures)}
    for name in sys.argv[1:] or parts:
        parts[name]()
