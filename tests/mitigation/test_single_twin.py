import cirq
import pytest
from cases import kinds
from staged import FIRST, Q, counting, flipped

import jm_cirq as jm
from jm_cirq.mitigation.train import OnOneTwin


def test_a_twin_that_is_unlike_a_very_noisy_state_gets_a_warning():
    options = {"noise": "depolarize2=0.04", "noisy_preparation": True}
    mitigation = ["postselect", "calibrate", "zne:linear", OnOneTwin(), "twirl"]
    result = jm.estimate("h2", "compact", seed=1, mitigation=mitigation, **options)
    assert "twin-unlike" in kinds(result)
    assert "twin-alone" in kinds(jm.analyze(result.record, mitigation="postselect,train"))


@pytest.mark.parametrize(
    "gate, mitigation, share",
    [
        ("cz", ["zne:linear"], 0.15),
        ("sqrt-iswap", ["zne:linear"], 0.5),
        ("cz", [], 0.5),
    ],
)
def test_a_share_of_the_twins_error_is_in_the_error_bar(gate, mitigation, share):
    """Mode 0 is filled, and reads as empty in a tenth of the shots, whatever the fold."""
    state = cirq.Circuit(cirq.X.on_each(Q[0], Q[2]), cirq.givens(0.3)(Q[2], Q[3]))
    experiment = counting(state, gate=gate)
    mitigation = [*mitigation, OnOneTwin()]
    record = experiment.collect(100_000, repetitions=1000, seed=1, mitigation=mitigation)
    result = jm.analyze(flipped(record, lambda _: 100), FIRST, control=False)
    assert result.value == pytest.approx(1)
    assert result.systematic_error == pytest.approx(share * 0.1)
    assert result.standard_error == pytest.approx(share * 0.1, rel=0.01)
