import numpy as np
import pytest

import jm_cirq as jm

EVERY = "densities,kinetic,bond-currents,pair-correlations,momentum-distribution"


@pytest.fixture(scope="module")
def result():
    state = "trotter:steps=2:time=0.5:start=2u0d"
    return jm.estimate(
        "hubbard:2x2", state, observables=EVERY, scheme="quadruples", shots=20_000, seed=1
    )


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title().startswith(title))


def test_each_kind_has_its_panels(result):
    figure = jm.plot(result, kind="lattice")
    assert sum(bool(axes.get_title()) for axes in figure.axes) == 12
    shown = {own.get_position(): own.get_text() for own in panel(figure, "density, exact").texts}
    assert shown[1, 0] == f"{result.observables['n_1'].exact_energy:.2f}"


def test_arrows_follow_the_electrons(result):
    assert result.observables["current_0_2"].value > 0.5
    arrow = panel(jm.plot(result, "current_0_2", kind="lattice"), "current, estimate").texts[0]
    assert np.sign(np.subtract(arrow.xy, arrow.xyann)).tolist() == [0, 1]


def test_there_must_be_something_to_draw(result):
    with pytest.raises(jm.InputError, match="none of the observables"):
        jm.plot(result, "energy", kind="lattice")
