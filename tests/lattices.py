"""The layers of a lattice's states as the manual describes them, made with OpenFermion alone."""

import itertools

import numpy as np
import openfermion as of
import scipy.sparse.linalg

STEPS = {"above": (-1, 0), "left": (0, -1), "right": (0, 1), "below": (1, 0)}


def hop(i, j, value=1.0):
    terms = (of.FermionOperator(((2 * i + s, 1), (2 * j + s, 0)), value) for s in (0, 1))
    one_way = sum(terms, of.FermionOperator())
    return one_way + of.hermitian_conjugated(one_way)


def layers(rows, columns, u=4.0):
    """For an open lattice."""
    sites = range(rows * columns)
    doubles = (of.FermionOperator(f"{2 * i}^ {2 * i} {2 * i + 1}^ {2 * i + 1}", u) for i in sites)
    found = {"onsite": sum(doubles, of.FermionOperator())}
    for (name, (down, right)), site in itertools.product(STEPS.items(), sites):
        r, c = divmod(site, columns)
        if (r + c) % 2 == 0 and 0 <= r + down < rows and 0 <= c + right < columns:
            found[name] = found.get(name, of.FermionOperator()) + hop(
                site, site + down * columns + right, -1.0
            )
    return found


def first_order(names, steps, time):
    hops = [name for name in STEPS if name in names]
    return [
        (name, time / steps)
        for step in range(steps)
        for name in ["onsite", *(hops[::-1] if step % 2 else hops)]
    ]


def neel(rows, columns):
    modes = [2 * i + sum(divmod(i, columns)) % 2 for i in range(rows * columns)]
    return of.jw_configuration_state(modes, 2 * rows * columns).astype(complex)


def evolved(vector, operators, schedule):
    modes = len(vector).bit_length() - 1
    matrices = {name: of.get_sparse_operator(own, modes) for name, own in operators.items()}
    for name, time in schedule:
        vector = scipy.sparse.linalg.expm_multiply(-1j * time * matrices[name], vector)
    return vector


def mean(operator, vector):
    matrix = of.get_sparse_operator(operator, len(vector).bit_length() - 1)
    return np.vdot(vector, matrix @ vector).real
