"""Chooses a scheme by prediction alone: from the Hamiltonian, the reference and a calibration."""

import dataclasses

from jm_cirq.common.notes import Note
from jm_cirq.estimation.facts import Origin
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.plan import Plan
from jm_cirq.selection.maker import BEST, SchemeMaker


def candidates(resolved: Resolution) -> list[str]:
    return [name for name in resolved.rivals() if SchemeMaker.registered[name].may_be_best]


def settled(resolved: Resolution) -> Resolution:
    """The same options, with the winner in place of "best"."""
    if not resolved.schemes.is_best:
        return resolved
    if len(resolved.untailorable):
        return resolved.with_scheme(None)
    options = {name: resolved.with_scheme(name) for name in candidates(resolved)}
    costs = {name: predicted_cost(option) for name, option in options.items()}
    winner = min(costs, key=costs.__getitem__)
    listed = ", ".join(f"{name} {cost:.3g}" for name, cost in costs.items())
    note = Note(f"best chose {winner}, by {cost_name(resolved)} on the reference: {listed}", BEST)
    return dataclasses.replace(options[winner], notes=(*resolved.notes, note))


def cost_name(resolved: Resolution) -> str:
    if resolved.device is not None:
        return f"the seconds to a mitigated error of {CHEMICAL_ACCURACY:g}"
    if resolved.noise_options.model is not None:
        return "the mitigated variance per shot under typical noise"
    return "the variance per shot"


def predicted_cost(resolved: Resolution) -> float:
    """See `cost_name`. It knows that a simulation is noisy, but never the rates."""
    setup = resolved.with_gates
    if resolved.device is None and resolved.noise_options.model is None:
        return float(setup.scheme.variance or 0)
    plan = Plan.of(setup, Mitigation(automatic=True), Origin(), simulated=False)
    from jm_cirq.devices.engine import Rates
    from jm_cirq.plans.sizing import Sizer

    sizer = Sizer(plan, Rates())
    return (
        sizer.for_precision(CHEMICAL_ACCURACY).seconds
        if resolved.device
        else sizer.variance_per_shot
    )
