import numpy as np
from cases import noisy_experiment, small_experiment

from jm_cirq.fermions.monomials import diagonal_terms
from jm_cirq.preparations.twin_search import searched_twins


def search(experiment, misfit):
    setup = experiment._resolved.setup
    return searched_twins(setup.native_preparation.circuit, setup.encoding, misfit)


def occupations(twin):
    return twin.state.expectations(diagonal_terms(twin.state.modes))[: twin.state.modes]


def test_the_search_moves_towards_what_is_asked_for_and_is_the_same_each_time():
    experiment, aim = small_experiment(), np.array([-1, 1, -1, 1])
    first, again = (
        search(experiment, lambda twin: np.abs(occupations(twin) - aim).sum()) for _ in range(2)
    )
    closest = max(first, key=lambda entry: entry[1].closeness)
    assert first[0][0] < 0.2 < 1 < closest[0]
    assert [twin.angles for _, twin in first] == [twin.angles for _, twin in again]


def test_twins_without_a_misfit_are_left_out():
    def misfit(twin):
        return None if occupations(twin)[0] > 0.9 else 0.0

    found = search(noisy_experiment("h2_paired"), misfit)
    assert found and all(misfit(twin) == 0 for _, twin in found)
