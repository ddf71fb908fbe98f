"""Joint measurement of fermionic observables on Google-style qubit grids.

Each circuit prepares a state, applies a *mask* (a random Pauli on each qubit) and a *setting* (a
free-fermion rotation), and measures all qubits. A *scheme* is a few settings, from which all terms
of a Hamiltonian are estimated at once. Start with `estimate`, or with `Experiment` for circuits,
plans and raw bits.

>>> import jm_cirq
>>> result = jm_cirq.estimate("hubbard:1x2", scheme="quadruples", shots=4000, seed=1)
>>> round(result.exact_energy, 6)
-0.828427
>>> abs(result.energy - result.exact_energy) < 5 * result.standard_error
True
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jm_cirq.common.version import VERSION as __version__

if TYPE_CHECKING:
    from jm_cirq.analysis.analyze import analyze as analyze
    from jm_cirq.analysis.rdms import rdm as rdm
    from jm_cirq.backends.backend import Backend as Backend
    from jm_cirq.backends.jobs import Job as Job
    from jm_cirq.circuits.variant import Variant as Variant
    from jm_cirq.common.errors import InputError as InputError
    from jm_cirq.common.notes import AccuracyWarning as AccuracyWarning
    from jm_cirq.estimation.estimate import Estimate as Estimate
    from jm_cirq.estimation.estimate import Estimates as Estimates
    from jm_cirq.estimation.hoeffding import hoeffding_shots as hoeffding_shots
    from jm_cirq.estimation.rdm import Rdm as Rdm
    from jm_cirq.estimation.record import Record as Record
    from jm_cirq.estimation.sweep import Sweep as Sweep
    from jm_cirq.experiment.experiment import Experiment as Experiment
    from jm_cirq.experiment.shortcuts import estimate as estimate
    from jm_cirq.experiment.shortcuts import resources as resources
    from jm_cirq.fermions.hamiltonian import Hamiltonian as Hamiltonian
    from jm_cirq.fermions.lattice_observables import lattice_observables as lattice_observables
    from jm_cirq.fermions.observables import usual_observables as usual_observables
    from jm_cirq.fermions.states import GaussianState as GaussianState
    from jm_cirq.forecasting.result import Forecast as Forecast
    from jm_cirq.inputs.load import load_hamiltonian as load_hamiltonian
    from jm_cirq.mitigation.technique import Technique as Technique
    from jm_cirq.noise.models import Noise as Noise
    from jm_cirq.plans.plan import Plan as Plan
    from jm_cirq.plots.estimates import plot as plot
    from jm_cirq.schemes.scheme import Scheme as Scheme
    from jm_cirq.selection.maker import SchemeMaker as SchemeMaker
    from jm_cirq.selection.maker import SchemeRequest as SchemeRequest
    from jm_cirq.studies.run import run_study as run_study

# The block above is the one list of exports, which type checkers read as it stands.
# Each name is imported on first use: Cirq and Numba take seconds, and `--help` needs neither.
_HOMES = {
    alias.name: node.module
    for block in ast.parse(Path(__file__).read_bytes()).body
    if isinstance(block, ast.If)
    for node in block.body
    if isinstance(node, ast.ImportFrom) and node.module
    for alias in node.names
}
__all__ = ["__version__", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jm_cirq' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
