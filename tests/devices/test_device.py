import pytest
from google.protobuf import json_format, text_format

from jm_cirq.devices.chip_data import ChipFacts
from jm_cirq.devices.device import load_device


@pytest.mark.parametrize(
    "write",
    [
        lambda s: s.SerializeToString(),
        lambda s: text_format.MessageToString(s).encode("utf-16"),
        lambda s: json_format.MessageToJson(s).encode(),
    ],
)
def test_device_specifications_are_read_in_each_form(write, tmp_path):
    known = load_device("willow_pink")
    (tmp_path / "chip").write_bytes(write(known.chip.to_proto()))
    device = load_device(tmp_path / "chip")
    assert (device.elements, device.gate, device.duration("cz")) == (known.elements, "cz", 42)


@pytest.mark.parametrize("name", ["sycamore", "weber"])
def test_a_chips_cached_facts_are_those_that_cirq_gives(name, tmp_path, monkeypatch):
    monkeypatch.setenv("JM_CIRQ_CACHE", str(tmp_path))
    fresh = load_device(name).facts
    (file,) = tmp_path.iterdir()
    assert ChipFacts.load(file) == fresh
    file.write_bytes(file.read_bytes()[:-40])
    assert load_device(name).facts == fresh
