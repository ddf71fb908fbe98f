"""Whether the error bars of `auto` hold on processors that the package has never seen.

Each seed draws a chip with its faults, a state and its observables. The processor shares no code
with our noise engines. Develop on the seeds 0 to 999. Those from 1000 are run once, to publish.

    python experiments/blind.py 0-39 --keep runs --processes 2
    python experiments/blind.py 3,7 --without reset,overrotation
"""

import argparse
import functools
import json
import multiprocessing
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import _blind_scores as scores
import numpy as np
from _blind_cases import EXACT_FIT, Case, draw_case
from _blind_chip import DEVICE, FAULTS, calibration_of, draw_chip, draw_faults
from _blind_processor import Processor
from _output import write_table

import jm_cirq as jm

FIT_TOLERANCE = 2e-5


def simulate(seed: int, without: Sequence[str], mitigation: str) -> tuple[jm.Record, dict, float]:
    """The record, the facts that it is scored by, and the processor's CPU seconds."""
    for_case, for_faults, for_chip, for_calibration, for_shots = np.random.default_rng(seed).spawn(
        5
    )
    case, chip = draw_case(for_case), draw_chip(draw_faults(for_faults, without), for_chip)
    calibration, processor = calibration_of(chip, for_calibration), Processor(chip, for_shots)
    experiment = jm.Experiment(**case.options, device=DEVICE, calibration=calibration)
    if isinstance(case.options["state"], str):
        require_exact_fit(experiment, case)
    plan = experiment.plan(case.shots, mitigation=mitigation, seed=seed)
    record = plan.run(processor)
    if processor.shots_taken != plan.shots:
        raise RuntimeError(f"the processor failed some jobs of seed {seed}: {record.notes}")
    gates = experiment.resources().to_json()["preparation"]["two_qubit_gates"]
    name = f"{case.name}, {gates} CZs, {plan.shots / 1e6:.1f}M shots"
    raw = {key: own.value for key, own in jm.analyze(record, mitigation="none").observables.items()}
    facts = {"name": name, "faults": chip.faults, "exact": case.exact, "raw": raw}
    return record, facts, processor.cpu_seconds


def require_exact_fit(experiment: jm.Experiment, case: Case) -> None:
    """A fit that stopped short of the ground state would pass for a bias."""
    fitted = experiment.estimate(1000, seed=0).observables
    if any(abs(fitted[name].exact_energy - v) > FIT_TOLERANCE for name, v in case.exact.items()):
        raise RuntimeError(f"{EXACT_FIT} is not the ground state of {case.name}")


def score(seed: int, record: jm.Record, facts: dict) -> Iterator[scores.Result]:
    mitigated = jm.analyze(record).observables
    for name, exact in facts["exact"].items():
        own = mitigated[name]
        low, high = own.interval()
        yield scores.Result(
            seed,
            name,
            exact,
            facts["raw"][name] - exact,
            own.value - exact,
            own.standard_error,
            own.systematic_error,
            bool(low <= exact <= high),
            tuple(note.kind or note[:60] for note in own.warnings),
            tuple(facts["faults"]),
        )


def run(
    seed: int, without: Sequence[str], keep: Path | None, mitigation: str = "auto"
) -> tuple[str, list[scores.Result]]:
    """The run's description, and its results."""
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    started, simulating = time.process_time(), 0.0
    stem = keep and keep / "-without-".join([str(seed), *sorted(without)])
    if stem and stem.with_suffix(".json").exists():
        record = jm.Record.load(stem.with_suffix(".record"))
        facts = json.loads(stem.with_suffix(".json").read_text("utf-8"))
    else:
        record, facts, simulating = simulate(seed, without, mitigation)
        if stem:
            keep.mkdir(parents=True, exist_ok=True)
            record.save(stem.with_suffix(".record"))
            stem.with_suffix(".json").write_text(json.dumps(facts), "utf-8")
    results = list(score(seed, record, facts))
    faults = ", ".join(f"{name} {size:.2g}" for name, size in facts["faults"].items()) or "none"
    seconds = f"{time.process_time() - started:.1f} CPU seconds, {simulating:.1f} in the processor"
    return f"{facts['name']} ({seconds})\nFaults: {faults}", results


def seeds_in(text: str) -> list[int]:
    seeds = []
    for part in text.split(","):
        first, _, last = part.partition("-")
        if not (span := range(int(first), int(last or first) + 1)):
            raise argparse.ArgumentTypeError(f"{part} holds no seeds")
        seeds += span
    return list(dict.fromkeys(seeds))


def faults_in(text: str) -> list[str]:
    names = list(FAULTS) if text == "all" else text.split(",")
    if unknown := set(names) - set(FAULTS):
        raise argparse.ArgumentTypeError(f"{min(unknown)} is none of {', '.join(FAULTS)}")
    return names


def each_run(arguments: argparse.Namespace) -> Iterator[tuple[str, list[scores.Result]]]:
    one = functools.partial(
        run, without=arguments.without, keep=arguments.keep, mitigation=arguments.mitigation
    )
    if arguments.processes <= 1:
        yield from map(one, arguments.seeds)
        return
    # Fresh processes read these, and so leave each other's cores alone.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "JM_CIRQ_THREADS"):
        os.environ.setdefault(name, "1")
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(one, arguments.seeds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", type=seeds_in, help="such as 0-39 or 3,7, with both ends")
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="saves the runs, and only analyses those that it has. Empty it when plans change",
    )
    parser.add_argument("--mitigation", default="auto", help="that the runs are planned with")
    parser.add_argument("--publish", action="store_true", help="puts the summary in the manual")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument(
        "--without",
        type=faults_in,
        default=[],
        metavar="FAULTS",
        help="left out of every chip, or all",
    )
    arguments, results = parser.parse_args(), []
    for description, own in each_run(arguments):
        print(description, scores.HEADER, *map(scores.row, own), "", sep="\n", flush=True)
        results += own
    for name, figure in (scores.by_fault(results, FAULTS) | scores.summary(results)).items():
        print(f"{name:44}{figure}")
    if arguments.publish:
        write_table("blind", ("", "`auto`"), scores.summary(results).items())


if __name__ == "__main__":
    main()
