"""Chooses a scheme by prediction alone: from the Hamiltonian, the reference and a calibration."""

from collections.abc import Mapping

from jm_cirq.common.notes import Note
from jm_cirq.fermions.hamiltonian import CHEMICAL_ACCURACY
from jm_cirq.mitigation.combine import Mitigation
from jm_cirq.selection.maker import BEST
from jm_cirq.setups.drafting import drafted
from jm_cirq.simulation.simulation import Simulation


def cheapest(options: Mapping[str, Simulation]) -> tuple[str, Note]:
    """The name of the one with the least predicted cost, and a note with the figures."""
    costs = {name: predicted_cost(option) for name, option in options.items()}
    winner = min(costs, key=costs.__getitem__)
    figures = ", ".join(f"{name} {cost:.3g}" for name, cost in costs.items())
    text = f"best chose {winner}, by {cost_name(options[winner])} on the reference: {figures}"
    return winner, Note(text, BEST)


def cost_name(option: Simulation) -> str:
    if option.setup.device is not None:
        return f"the seconds to a mitigated error of {CHEMICAL_ACCURACY:g}"
    if option.options.model is not None:
        return "the mitigated variance per shot under typical noise"
    return "the variance per shot"


def predicted_cost(option: Simulation) -> float:
    """See `cost_name`. It knows that a simulation is noisy, but never the rates."""
    setup = option.with_gates
    if setup.device is None and option.options.model is None:
        return float(setup.scheme.variance or 0)
    from jm_cirq.devices.engine import Rates
    from jm_cirq.plans.sizing import Sizer

    sizer = Sizer(drafted([setup], Mitigation(automatic=True), 0), Rates())
    return (
        sizer.for_precision(CHEMICAL_ACCURACY).seconds if setup.device else sizer.variance_per_shot
    )
