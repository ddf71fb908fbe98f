import openfermion
import plain
import pytest
from staged import counting, flipped

import jm_cirq as jm

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme, estimator", [("tailored", "pooled"), ("four-round", "paper"), ("shadows", "pooled")]
)
@pytest.mark.parametrize(
    "mitigation",
    ["readout", "postselect,readout", "readout,calibrate", "readout,symmetry", "readout,zne"],
)
def test_readout_errors_are_corrected_once(mitigation, scheme, estimator):
    experiment = jm.Experiment(
        DIMER,
        scheme=scheme,
        estimator=estimator,
        noise="readout01=0.04,readout10=0.1,readout10@0_1=0.12",
        encoding="parity",
    )
    result = experiment.estimate(1_000_000, seed=1, mitigation=mitigation)
    assert plain.within(result) and result.standard_error < 0.015


def test_a_damping_too_small_to_divide_by_is_reported():
    with pytest.warns(jm.AccuracyWarning, match="too small"):
        result = jm.estimate(DIMER, noise="readout=0.45", mitigation="readout", seed=1)
    assert any("too small" in note for note in result.notes) and abs(result.energy) < 2


def test_a_term_on_three_qubits_is_divided_by_all_their_dampings():
    record = counting().collect(100_000, repetitions=1000, seed=1, mitigation="readout")
    # Each of the bits is damped by 0.8, 0.6 or 0.5. As if independently, the data's are by 0.24.
    for mode, wrong in enumerate((100, 200, 250)):
        record = flipped(record, lambda b, wrong=wrong: wrong * (b.kind == "readout"), [mode])
    record = flipped(record, lambda batch: 380 * (batch.kind == "data"))
    signs = [2 * openfermion.number_operator(4, mode) - 1 for mode in range(3)]
    result = jm.analyze(record, signs[0] * signs[1] * signs[2], control=False)
    assert result.value == pytest.approx(-1)
