"""What the control variate removes, and what LiH then costs by Google's run-time model."""

import numpy as np
import scipy.stats
from _output import MOLECULES, write_table

import jm_cirq as jm
from jm_cirq.circuits.variant import STATE
from jm_cirq.estimation.averages import freedom_of
from jm_cirq.estimation.control import Control, Reference, moments_by_mask, reference_for
from jm_cirq.estimation.rdm import RdmMap

MASKS, GROUP = 3000, 30


def between_masks(name: str) -> tuple:
    """From each mask's exact mean on the ground state, as if it were repeated without end."""
    experiment = jm.Experiment(name)
    record = jm.Experiment(name, "hartree-fock", scheme=experiment.scheme).collect(
        40 * MASKS, seed=0
    )
    terms = RdmMap(record.hamiltonian.modes, 2, real=False).terms
    # The others are imaginary operators, which vanish on a real state.
    terms = terms[(terms % 2 * (terms >= 0)).sum(axis=1) % 2 == (terms >= 0).sum(axis=1) // 2 % 2]
    values = experiment._resolved.preparation.state.expectations(terms)
    truth = Reference(terms[np.abs(values) > 1e-9], values[None, np.abs(values) > 1e-9])
    before, after = [], []
    for whole, shares in zip(record.batches, record.estimator.shares):
        weights, batches = shares * record.measured.coefficients, [whole.part(slice(0, MASKS))]
        common = (record, batches, record.estimator, weights != 0)
        probe = Control(*common, truth, moments_by_mask(record, batches, None))
        exact = [degree.predicted[0] for degree in probe.degrees]
        before.append(Control(*common, truth, exact).totals(weights))
        after.append(
            before[-1] - Control(*common, reference_for(record, STATE), exact).totals(weights)
        )
    variances = [
        np.var(each, axis=1) @ (1 / np.array(record.scheme.fractions)) for each in (before, after)
    ]
    groups = np.reshape(after, (len(after), -1, GROUP))
    parts = groups.var(axis=2, ddof=1) / GROUP
    deviations = groups - groups.mean(axis=2, keepdims=True)
    own = freedom_of(GROUP, (deviations**2).sum(axis=2), (deviations**4).sum(axis=2))
    freedom = parts.sum(axis=0) ** 2 / (parts**2 / own).sum(axis=0)
    widths = scipy.stats.t.ppf(0.975, freedom) * parts.sum(axis=0) ** 0.5
    covered = np.mean(np.abs(groups.mean(axis=2).sum(axis=0)) < widths)
    return MOLECULES[name], *variances, variances[0] / variances[1], f"{covered:.0%}"


def planned(label: str, state: str, mitigation: str | None, **noise: object) -> tuple:
    experiment = jm.Experiment("lih", state, device="willow_pink", **noise)
    plan = experiment.plan(precision=0.0016, seed=0, mitigation=mitigation)
    result, data = jm.analyze(experiment.collect(plan=plan)), plan.to_json()
    predicted = data["predicted_standard_error" if noise else "noiseless_standard_error"]
    errors = (predicted, result.standard_error, result.energy - result.exact_energy)
    sizes = (f"{data['masks']} × {data['repetitions']}", len(plan.jobs))
    return label, *sizes, plan.seconds, *(1000 * error for error in errors)


header = ("Molecule", "Without", "With", "Ratio", "Coverage from 30 masks")
write_table("control", header, [between_masks(name) for name in MOLECULES])
rows = [
    planned("Ground state, no noise", "ground", None),
    planned("Ground state, Willow's noise", "ground", None, noise="device"),
    planned("Noisy `compact`, `auto`", "compact", "auto", noise="device", noisy_preparation=True),
]
header = (
    "Simulated as",
    "Masks × repetitions",
    "Jobs",
    "Seconds",
    "Predicted",
    "Simulated",
    "Off by",
)
write_table("run-time", header, rows)
