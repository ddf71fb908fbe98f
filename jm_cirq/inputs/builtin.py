"""The paper's five molecules and the Hubbard model."""

import re
from pathlib import Path

import numpy as np

from jm_cirq.common.errors import InputError
from jm_cirq.common.units import HOPPING
from jm_cirq.fermions.hamiltonian import require_modes
from jm_cirq.fermions.integrals import DOWN, UP, Block, Integrals
from jm_cirq.inputs.paulis.labels import REAL

MOLECULES = ("h2", "lih", "beh2", "h2o", "nh3")
HUBBARD = {"t": 1.0, "u": 4.0}


def molecule_path(name: str) -> Path:
    return Path(__file__).with_name("molecules") / f"{name}.fcidump"


def hubbard(description: str) -> Integrals:
    """The half-filled model on "RxC", with any of ":U=8", ":t=1" and ":periodic" after that.

    Site (r, c) is orbital r·C + c. As in OpenFermion, a periodic side of two has one bond.
    """
    size, *options = (part.strip() for part in description.lower().split(":"))
    values, periodic = _hubbard_options(options)
    match = re.fullmatch(r"([1-9][0-9]{0,8})[x×]([1-9][0-9]{0,8})", size)
    if match is None:
        raise InputError(f"hubbard:{size} needs rows and columns, as in hubbard:2x3")
    count = int(match[1]) * int(match[2])
    require_modes(2 * count)
    sites = np.arange(count).reshape(int(match[1]), -1)
    ends = [(sites[:, :-1], sites[:, 1:]), (sites[:-1], sites[1:])]
    ends += [(lines[0], lines[-1]) for lines in (sites, sites.T) if periodic and len(lines) > 2]
    bonds = np.vstack([np.column_stack([near.ravel(), far.ravel()]) for near, far in ends])
    both_ways = (((0, 1), False), ((1, 0), True))
    hopping = Block(bonds, np.full(len(bonds), -values["t"]), ((UP,), (DOWN,)), both_ways)
    on_site = np.repeat(sites.reshape(-1, 1), 4, axis=1)
    spins = ((UP, DOWN), (DOWN, UP))
    repulsion = Block(on_site, np.full(count, values["u"]), spins, (((0, 1, 2, 3), False),))
    unit = HOPPING * (abs(values["t"]) == 1)
    return Integrals(count, 0.0, (hopping, repulsion), count, count % 2, stated_unit=unit)


def _hubbard_options(options: list[str]) -> tuple[dict[str, float], bool]:
    values = dict(HUBBARD)
    names = [option.partition("=")[0].strip() for option in options]
    for name, option in zip(names, options):
        number = re.fullmatch(rf"[ut]\s*=\s*([-+]?{REAL})", option)
        if names.count(name) > 1 or not (number or option in ("periodic", "open")):
            raise InputError(
                f"cannot read {option!r} of a Hubbard model: it takes each of U=8, t=1 and "
                "periodic once, as in hubbard:2x3:U=8:periodic"
            )
        if number:
            values[name] = float(number[1])
    return values, "periodic" in options
