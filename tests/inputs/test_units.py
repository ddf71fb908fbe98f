import numpy as np
import openfermion
import pytest

import jm_cirq as jm
from jm_cirq.fermions.integrals import Integrals


@pytest.mark.parametrize(
    ("source", "options", "unit"),
    [
        ("h2", {}, "Ha"),
        ("lih", {"active": (2, 2)}, "Ha"),
        ("hubbard:2x2:U=8", {}, "t"),
        ("hubbard:2x2:t=2", {}, ""),
        (openfermion.fermi_hubbard(1, 2, 1, 4), {}, ""),
    ],
)
def test_a_hamiltonian_knows_its_unit_only_where_its_source_tells(source, options, unit):
    loaded = jm.load_hamiltonian(source, **options)
    assert loaded.unit == jm.Experiment(loaded).hamiltonian.unit == unit


def test_a_lattice_given_as_integrals_is_not_in_hartree():
    repulsion = np.zeros((2,) * 4)
    repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4
    assert Integrals.from_dense(0, np.eye(2) - 1, repulsion, 2, 0).unit == ""
