import itertools

import cirq
import plain
import pytest

import jm_cirq as jm
from jm_cirq.devices.device import load_device
from jm_cirq.devices.names import as_element

DIMER = plain.DATA / "dimer_base.fcidump"


@pytest.mark.slow
def test_the_placement_follows_the_calibration_and_avoids_what_is_excluded():
    device, diagonal = load_device("weber"), jm.Hamiltonian.from_terms({(0, 1): 1.0}, modes=4)
    errors = device.error_rates()
    squares = [
        [((r + i, c + j),) for i in (0, 1) for j in (0, 1)] for r in range(10) for c in range(10)
    ]
    square = [
        (q,) for q in map(tuple, jm.Experiment(diagonal, device="weber").resources().placement)
    ]
    costs = sorted(sum(errors.get(q, 1) for q in candidate) for candidate in squares)
    assert sum(errors[q] for q in square) <= costs[1]
    chosen, blind = (
        jm.Experiment("h2", device=chip, gate="sqrt-iswap", noise=device.calibration).errors(
            engine="propagation", breakdown=False
        )
        for chip in ("weber", device.chip)
    )
    assert chosen.energy_bias < blind.energy_bias
    chosen = jm.resources(12, device="weber", layout="3x4").placement
    banned = [cirq.GridQubit(*chosen[0]), (tuple(chosen[5]), tuple(chosen[6]))]
    for layout in ("3x4", "line"):
        experiment = jm.Experiment(
            plain.random_hamiltonian(12, 0, (2,)),
            device="weber",
            layout=layout,
            exclude=banned,
            effort=0.1,
        )
        used = {
            as_element(op.qubits)
            for circuit in experiment.circuits()
            for op in circuit[:-1].all_operations()
        }
        assert used <= device.usable - set(map(as_element, banned))


@pytest.mark.slow
@pytest.mark.parametrize(
    "modes, options",
    [(24, {"layout": "12x2"}), (90, {"layout": "line"}), (48, {"gamma": "ancilla"})],
)
def test_large_layouts_turn_and_bend_to_fit(modes, options):
    places = [
        tuple(place) for place in jm.resources(modes, device="willow_pink", **options).placement
    ]
    assert len(set(places)) == len(places) >= modes
    assert all(
        as_element(pair) in load_device("willow_pink").usable
        for pair in itertools.pairwise(places[:modes])
    )


def test_what_does_not_fit_is_refused_with_what_does(tmp_path):
    with pytest.raises(
        jm.InputError, match=r"4x4 grid does not fit on rainbow.*3x3.*line of up to"
    ):
        jm.resources(16, scheme="four-round", device="rainbow")
    with pytest.raises(jm.InputError, match="no gates are known"):
        jm.Experiment(DIMER, "ground", device="weber").export(tmp_path)
    for options, cause in (
        ({"gate": "syc"}, "choose from cz"),
        ({"exclude": "0_0"}, "not on willow"),
    ):
        with pytest.raises(jm.InputError, match=cause):
            jm.Experiment(DIMER, device="willow_pink", **options)
    assert not list(tmp_path.iterdir())
