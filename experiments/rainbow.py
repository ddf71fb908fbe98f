"""Raw, post-selected and trained energies from real shots of a Hubbard chain.

    python experiments/rainbow.py FOLDER

docs/rainbow.md describes the folder. --publish puts the result on that page.
"""

import argparse
import gzip
import json
import warnings
from pathlib import Path

import cirq
import numpy as np
from _output import write_figure, write_table

import jm_cirq as jm
from jm_cirq.common.tables import text_table
from jm_cirq.plots.files import Picture

METHODS = {"Raw": "none", "Post-selected": "postselect", "Trained": "postselect,train"}


class Folder:
    """The points of one run, each as a record and the state that its circuits should make."""

    def __init__(self, path: Path) -> None:
        self.index = json.loads((path / "index.json").read_text("utf-8-sig"))
        self.bits = np.load(path / "bits.npz", allow_pickle=False)
        text = gzip.decompress((path / "circuits.json.gz").read_bytes()).decode()
        self.circuits, model = cirq.read_json(json_text=text), self.index["model"]
        self.qubits = [cirq.GridQubit(*place) for place in self.index["qubits"]]
        up, down = (self.index["electrons"][spin] for spin in ("up", "down"))
        name = f"hubbard:1x{model['sites']}:t={model['t']}:U={model['U']}"
        name += ":periodic" * model["periodic"]
        self.hamiltonian = jm.load_hamiltonian(name, electrons=up + down, spin=up - down)

    def record(self, point: dict) -> jm.Record:
        settings = [(orbitals(own), self.bits[own["key"]]) for own in point["settings"].values()]
        order = self.index["model"]["mode_order"]
        return jm.Record.from_shots(self.hamiltonian, settings, spin_order=order)

    def state(self, point: dict) -> np.ndarray:
        """From the circuit of the setting that measures the sites themselves."""
        sites = np.eye(len(self.qubits))
        own = next(own for own in point["settings"].values() if np.allclose(orbitals(own), sites))
        gates = cirq.drop_terminal_measurements(self.circuits[own["key"]])
        return cirq.final_state_vector(gates, qubit_order=self.qubits, dtype=np.complex128)


def orbitals(setting: dict) -> np.ndarray:
    return np.array(setting["orbitals"]["real"]) + 1j * np.array(setting["orbitals"]["imag"])


def row(name: str, results: list[jm.Estimate], exact: np.ndarray) -> list[str]:
    errors = np.array([own.energy for own in results]) - exact
    covered = sum(own.interval()[0] <= e <= own.interval()[1] for own, e in zip(results, exact))
    bar, warned = (
        np.median([own.standard_error for own in results]),
        sum(bool(own.warnings) for own in results),
    )
    return [name, *sizes(errors), f"{bar:.2f}", f"{covered} of {len(exact)}", str(warned)]


def sizes(errors: np.ndarray) -> list[str]:
    return [f"{np.sqrt(np.mean(errors**2)):.3f}", f"{errors.mean():+.2f}"]


def draw(results: dict[str, list[jm.Estimate]], exact: np.ndarray, guess: float) -> None:
    figure = Picture((6.5, 4.2))
    axes = figure.subplots()
    for name in METHODS:
        values, errors = np.array([(own.energy, own.standard_error) for own in results[name]]).T
        axes.errorbar(exact, values, errors, fmt="o", markersize=4, capsize=2, label=name.lower())
    axes.axline((guess, guess), slope=1, color="black", linewidth=1, label="noiseless")
    axes.axhline(guess, color="grey", linestyle="--", linewidth=1, label="training mean")
    axes.set(xlabel="noiseless energy (t)", ylabel="estimate ± standard error (t)")
    figure.legend(loc="outside right upper", fontsize=9)
    write_figure("rainbow", figure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--publish", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jm.AccuracyWarning)
    folder = Folder(arguments.folder)
    solved, tests = (
        [p for p in folder.index["points"] if p["training"] == t] for t in (True, False)
    )
    training = [(folder.record(point), folder.state(point)) for point in solved]
    energies = [(record, point["noiseless_energy"]) for (record, _), point in zip(training, solved)]
    records, exact = (
        list(map(folder.record, tests)),
        np.array([p["noiseless_energy"] for p in tests]),
    )
    ways = {name: (own, training if "train" in own else None) for name, own in METHODS.items()}
    ways["Trained on the energies alone"] = METHODS["Trained"], energies
    results = {
        name: [jm.analyze(record, mitigation=mitigation, training=given) for record in records]
        for name, (mitigation, given) in ways.items()
    }
    guess = float(np.mean([energy for _, energy in energies]))
    rows = [row(name, own, exact) for name, own in results.items()]
    rows.append(["Guessing the training mean", *sizes(guess - exact), "", "", ""])
    header = ["Method", "RMS error", "Mean error", "Median bar", "Covered at 95%", "Warned"]
    if arguments.publish:
        write_table("rainbow", header, rows)
        draw(results, exact, guess)
    else:
        print(text_table(header, rows))


if __name__ == "__main__":
    main()
