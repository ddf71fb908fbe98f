from dataclasses import dataclass

import pytest

import jm_cirq as jm
from jm_cirq.mitigation.combinations import all_combinations, why_redundant
from jm_cirq.mitigation.combine import Mitigation

pytestmark = pytest.mark.usefixtures("built_in_techniques")


def test_each_technique_is_absent_or_in_one_of_its_forms():
    every = list(map(str, all_combinations()))
    assert len(set(every)) == len(every) == 2**8 * 4 and every[0] == "none"
    assert "postselect,calibrate,zne:richardson,train,twirl" in every
    assert [str(Mitigation.parse(text)) for text in every] == every


def test_a_users_technique_joins_unless_it_has_no_defaults():
    class Mine(jm.Technique):
        name, replaces = "mine", ("extrapolation",)

    @dataclass
    class Needy(jm.Technique):
        name = "needy"
        factor: float

    assert len(all_combinations()) == 2048 and not Needy.choices()
    assert why_redundant(Mitigation.parse(["zne", Mine()])) == "mine replaces zne"
    assert why_redundant(Mitigation.parse("readout,calibrate")) == "calibrate replaces readout"
    assert why_redundant(Mitigation.parse("mine,calibrate")) is None


def test_too_many_combinations_are_refused():
    for k in range(5):
        type("Own", (jm.Technique,), {"name": f"own{k}"})
    with pytest.raises(jm.InputError, match="32,768 combinations"):
        all_combinations()
