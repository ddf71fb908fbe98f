"""Truncated propagation against monoprop, on the same rotations of a 4×4 Hubbard quench.

Each gets the least effort that brings it within the goal without noise, which monoprop does not
have. For us that is by our stated bound. For monoprop it is by its true error, which must stay
there at the next finer cutoff, since it crosses zero on the way. The times are CPU times.
"""

import time

import monoprop
import numpy as np
from _measure import Table

import jm_cirq as jm
from jm_cirq.fermions import monomials
from jm_cirq.forecasting.refinement import Task, run_task
from jm_cirq.noise.courses import NoisyCircuit
from jm_cirq.noise.program import term_strings

GOAL, QUBITS = 0.002, 32
# On site (1, 1) and its bond to the right, with their values by ffsim, and how many like them the
# spin densities, double occupancies and hoppings of the whole lattice have.
TERMS = {
    "Z of spin up": ((20, 21), 0.255529, 32),
    "Z·Z of both spins": ((20, 21, 22, 23), -0.210405, 16),
    "A hop": ((20, 25), 0.183772, 96),
}


def as_operator(x: int, z: int) -> monoprop.PauliOperator:
    letters = "".join("IXZY"[(x >> q & 1) + 2 * (z >> q & 1)] for q in range(QUBITS))
    return monoprop.PauliOperator({letters: 1.0}, num_qubits=QUBITS)


def by_monoprop(circuit: NoisyCircuit, string: np.ndarray, exact: float) -> tuple[float, str]:
    gates = [monoprop.ExpGate(as_operator(x, z)) for x, z, _ in circuit.program.axes]
    whole = monoprop.Circuit(gates, QUBITS, (-circuit.program.angles / 2).tolist())
    previous = None
    for cutoff in (10 ** (-k / 2) for k in range(6, 16)):
        start, operator = time.process_time(), as_operator(*string[:2].tolist())
        propagator = monoprop.PauliPropagator(operator, [], cutoff=QUBITS, lower_atol=cutoff)
        propagator.propagate(whole)
        is_close = abs(propagator.expectation_value() - exact) < GOAL
        if is_close and previous:
            return previous
        previous = (time.process_time() - start, f" (cutoff {cutoff:.0e})") if is_close else None
    raise SystemExit("monoprop did not converge")


def by_us(circuit: NoisyCircuit, string: np.ndarray, exact: float) -> tuple[float, str]:
    course, with_noise = circuit.course((0,)), circuit.course((0, 1, 3))
    for terms in (250 * 2**k for k in range(14)):
        result = run_task(course, Task(0, string, 0, terms))[1]
        if result.bound < GOAL:
            assert abs(result.values[:, 0].mean() - exact) < GOAL
            run_task(with_noise, Task(0, string, 0, 1))
            longer = run_task(with_noise, Task(0, string, 0, terms))[1].seconds
            return result.seconds, f" ({longer:.2g} s with noise and a fold)"
    raise SystemExit("the bound stayed too large")


if __name__ == "__main__":
    noise = {"device": "willow_pink", "noise": "device", "noisy_preparation": True}
    quench = jm.Experiment("hubbard:4x4", "trotter:steps=3:time=0.45", **noise)._resolved.simulation
    events, encoding = (
        quench.noise.preparation_events(jm.Variant(twirled=True)),
        quench.setup.encoding,
    )
    noisy = NoisyCircuit.of(events, QUBITS, "cz")
    totals, details = np.zeros(2), []
    for name, (term, value, count) in TERMS.items():
        ordered, sign = encoding.ordered_terms(monomials.as_table([term]))
        (row,), (own,) = noisy.starts(term_strings(ordered, encoding, QUBITS))
        ours, theirs = (way(noisy, row, value * own * sign[0]) for way in (by_us, by_monoprop))
        totals += count * np.array([ours[0], theirs[0]])
        details.append(f"{name}: {ours[0]:.2g} s{ours[1]} against {theirs[0]:.2g} s{theirs[1]}")
    with Table() as table:
        name = f"The terms of a 4×4 forecast, each to {GOAL}"
        table.at_least(name, totals[1] / totals[0], 1, "×", ". ".join(details))
