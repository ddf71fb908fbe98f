import numpy as np
import pytest

import jm_cirq as jm


def test_the_breakdown_is_the_bias_of_each_part_alone():
    rates = {"readout": 0.02, "depolarize2": {"1_0-2_0": 0.03, "default": 0.0}}
    report = jm.Experiment("h2", noise=rates).errors()
    alone = {key: jm.Experiment("h2", noise={key: rates[key]}).errors() for key in rates}
    assert report.sources["readout"] == pytest.approx(alone["readout"].energy_bias)
    assert report.couplers["1_0-2_0"] == pytest.approx(alone["depolarize2"].energy_bias) != 0
    assert sum(report.sources.values()) == pytest.approx(report.energy_bias)
    np.testing.assert_allclose(
        alone["readout"].dampings, 0.96 ** ((report.terms >= 0).sum(axis=1) / 2)
    )


def test_readout_reaches_at_most_two_qubits_of_an_estimate_and_gate_errors_more():
    experiment = jm.Experiment("h2", scheme="four-round", estimator="paper")

    def most_qubits(moment):
        hits = [
            tuple(row["majoranas"])
            for q in experiment.qubits
            for row in experiment.reach(q, moment=moment, setting=3)
        ]
        return max(map(hits.count, hits))

    assert most_qubits(-1) == 2 and most_qubits(30) > 4
    with pytest.raises(jm.InputError, match="moments run from"):
        experiment.reach("0_0-0_1", moment=999)


def test_a_density_matrix_past_the_limit_is_refused_before_tailoring(monkeypatch):
    monkeypatch.delattr("jm_cirq.selection.built_in.cached_tailor")
    with pytest.raises(jm.InputError, match=r"at most 12 qubits.*propagation"):
        jm.Experiment("h2o", noise="damping=0.01").errors(engine="density")
