"""Chooses a scheme by prediction alone: from the Hamiltonian, the reference and a calibration."""

import dataclasses

from jm_cirq.common.notes import Note
from jm_cirq.estimation.facts import Origin
from jm_cirq.experiment.resolution import Resolution
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.plans.plan import Plan
from jm_cirq.schemes.frames.factors import FLUID, unfactorable
from jm_cirq.schemes.frames.hybrid import HYBRID
from jm_cirq.schemes.frames.space import MOST_MODES
from jm_cirq.schemes.tailoring.tailor import TAILORED
from jm_cirq.selection.options import BEST

# Beyond this the hybrid's search takes many minutes, so it is tried only when asked for.
MOST_HYBRID_MODES = 24


def candidates(resolved: Resolution) -> list[str]:
    """The schemes that suit the operator, with the default first."""
    modes, grid = resolved.hamiltonian.modes, resolved.schemes.grid
    if modes > MOST_MODES or (grid and grid.modes != modes):
        return [TAILORED]
    if resolved.estimator != "pooled" or resolved.schemes.randomized or resolved.observables:
        return [TAILORED]
    names = [TAILORED]
    if not len(unfactorable(resolved.with_scheme(FLUID).problem)):
        names.append(FLUID)
    if modes <= MOST_HYBRID_MODES:
        names.append(HYBRID)
    return names


def settled(resolved: Resolution) -> Resolution:
    """The same options, with the winner in place of "best"."""
    if resolved.schemes.scheme != BEST:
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
