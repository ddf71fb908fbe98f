"""A technique searches all that it is given, and finds no trace of the truth."""

import gc
import types

import cirq
import numpy as np
import pytest
import sympy
from cases import framed, hopping_circuit

import jm_cirq as jm
from jm_cirq.fermions.states import VectorState
from jm_cirq.preparations.preparation import Preparation

RATE, SCALE, Q = 0.00317, 1.37, cirq.LineQubit.range(4)
NOISE = {"noise": f"depolarize2={RATE}", "noise_scale": SCALE, "noisy_preparation": True}


def reachable(*roots):
    """Through attributes, containers, bound methods and closures. Code itself is not searched."""
    found, waiting = {}, list(roots)
    while waiting:
        item = waiting.pop()
        if id(item) in found or isinstance(item, type | types.ModuleType):
            continue
        found[id(item)] = item
        is_function = isinstance(item, types.FunctionType)
        waiting += (item.__closure__ or ()) if is_function else gc.get_referents(item)
    return list(found.values())


def traces(items, numbers):
    def is_trace(item):
        if isinstance(item, float):
            return any(abs(item - number) < 1e-12 for number in numbers)
        if isinstance(item, str):
            return str(RATE) in item
        return isinstance(item, VectorState | Preparation | cirq.NoiseModel | jm.Experiment)

    return list(filter(is_trace, items))


class Spy(jm.Technique):
    def __init__(self):
        self.seen, self.hooks = [], set()


def _watching(hook):
    def watch(self, *arguments):
        self.hooks.add(hook)
        self.seen += arguments
        return getattr(jm.Technique, hook)(self, *arguments)

    return watch


HOOKS = (
    "plan",
    "require",
    "why_idle",
    "reaches_preparation",
    "selection",
    "extra_terms",
    "apply",
    "finish",
)
for _hook in (*HOOKS, "read_together", "needs"):
    setattr(Spy, _hook, _watching(_hook))


def single():
    return jm.Experiment("hubbard:1x2", hopping_circuit(Q, 3, 1), observables="densities", **NOISE)


def swept():
    circuit = hopping_circuit(Q, 3, 1) + cirq.Circuit(cirq.rz(sympy.Symbol("t"))(Q[0]))
    return jm.Experiment("hubbard:1x2", circuit, params="t=0:1:2", **NOISE)


@pytest.mark.parametrize("make", [single, swept, lambda: framed("fluid", "hartree-fock", **NOISE)])
def test_no_hook_can_reach_the_state_its_exact_values_or_the_noise(make):
    Spy.name, experiment = "spy", make()
    spy = Spy()
    run = experiment.sweep if experiment.is_sweep else experiment.estimate
    result = run(shots=20_000, seed=1, mitigation=["calibrate", spy])
    exact = [row["exact"] for row in result.rows() if row["exact"] != round(row["exact"])]
    numbers = [RATE, SCALE, *exact]
    assert exact and set(HOOKS) <= spy.hooks
    assert not traces(reachable(*spy.seen), numbers)
    assert len(traces(reachable(result.record), numbers)) > 2
    assert result.record.info["noise"] == NOISE["noise"] and "exact_energy" in result.record.info
    assert not traces(reachable(experiment.plan(20_000, mitigation="calibrate")), numbers)


def test_the_search_finds_a_state_behind_a_closure():
    state = VectorState(np.eye(1, 4))
    assert traces(reachable({"hidden": lambda: state}), []) == [state]
