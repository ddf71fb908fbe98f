"""What the pictures of a fault or of noise share: captions, scales, names and the chip."""

import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError, brief
from jm_cirq.common.notes import warnings_among
from jm_cirq.common.units import shown_unit
from jm_cirq.devices.names import as_element
from jm_cirq.fermions import monomials
from jm_cirq.plots.files import literal
from jm_cirq.plots.hardware import chip_figure

if TYPE_CHECKING:
    from jm_cirq.bias.report import Conditions

ENERGY = "energy"
# A smaller effect is rounding.
NO_EFFECT = 1e-9
CHARACTERS_PER_INCH = 13


def chosen(name: object, operators: Collection[str], terms: np.ndarray) -> str | int:
    """An operator's name, or the row of a term that is given as (0, 5) or "0 5"."""
    if isinstance(name, str) and name in operators:
        return name
    text = " ".join(map(str, name)) if isinstance(name, tuple | list | np.ndarray) else str(name)
    if re.fullmatch(r"[\s(\[]*[0-9]{1,6}([\s,]+[0-9]{1,6})+[\s)\]]*", text):
        term = monomials.as_table([sorted(map(int, re.findall("[0-9]+", text)))])
        if (row := int(monomials.locate(term, terms)[0])) >= 0:
            return row
    example = [repr(" ".join(map(str, monomials.as_tuple(term)))) for term in terms[:1]]
    raise InputError(
        f"there is no estimate {brief(text)!r} to draw: name {', '.join([*operators][:6])}"
        f"{' or ' * bool(operators)}a listed term by its Majoranas, such as {''.join(example)}"
    )


def term_label(term: np.ndarray) -> str:
    return "$" + "".join(rf"\gamma_{{{index}}}" for index in monomials.as_tuple(term)) + "$"


def bias_axis(name: str, conditions: "Conditions") -> tuple[float, str]:
    """The factor and the label for an operator's bias."""
    if name != ENERGY:
        return 1.0, f"bias of {literal(name)}"
    factor, unit = shown_unit(conditions.unit)
    return factor, "energy bias" + f" ({unit})" * bool(unit)


def fitted_scale(
    values: Sequence[float] | np.ndarray, neutral: float, hue: str = ""
) -> ScalarMappable:
    """Over the values' range: one hue if all lie on one side of no effect, and otherwise two."""
    own = np.array(values, float).ravel()
    offsets = np.append(own[~np.isnan(own)], [neutral] * int(np.isnan(own).all())) - neutral
    low, high, largest = offsets.min(), offsets.max(), np.abs(offsets).max()
    if min(-low, high) > 0.02 * largest + NO_EFFECT:
        return ScalarMappable(CenteredNorm(neutral, largest), hue or "RdBu")
    rises = high > max(-low, NO_EFFECT) or (largest < NO_EFFECT and not neutral)
    if high - low < NO_EFFECT:
        reach = largest if largest > NO_EFFECT else 1
        low, high = (0, reach) if rises else (-reach, 0)
    colours = ("Purples" if hue else "YlGnBu") if rises else ("Greens_r" if hue else "YlOrRd_r")
    return ScalarMappable(Normalize(neutral + low, neutral + high), colours)


def captioned(figure: Figure, title: str, conditions: "Conditions", notes: Sequence[str]) -> Figure:
    """With all the conditions under the title, and a line for each warning below the picture."""
    moments = sorted(set((conditions.moments or {}).values()))
    when = f" after moment {' or '.join(map(str, moments))}" * bool(moments)
    settings = ", ".join(map(str, conditions.moments or ()))
    when += f" of settings {settings}" * (bool(moments) and conditions.setting is None)
    facts = [
        conditions.fault and conditions.fault + when,
        conditions.noise and f"noise {conditions.noise}",
        conditions.mitigation != "none" and f"mitigation {conditions.mitigation}",
        conditions.has_state and f"{conditions.state} state",
        conditions.scheme + f", setting {conditions.setting}" * (conditions.setting is not None),
    ]
    width = int(CHARACTERS_PER_INCH * figure.get_figwidth())
    lines = [
        *textwrap.wrap(title, width if "$" not in title else 2 * width),
        *textwrap.wrap(literal("; ".join(f[:200] for f in facts if f)), width),
    ]
    figure.suptitle("\n".join(lines), fontsize=9.5)
    warned = [
        line for note in warnings_among(notes) for line in textwrap.wrap(literal(note), width)
    ]
    if warned:
        figure.supxlabel("\n".join(warned), color="#b30000", fontsize=8)
    figure.set_figheight(figure.get_figheight() + 0.17 * (len(lines) + len(warned)))
    return figure


def places_figure(
    values: Mapping[str, float], label: str, neutral: float, conditions: "Conditions"
) -> Figure:
    """The circuit's qubits and couplers, by their names. Each kind has a scale of its own."""
    modes = len(conditions.qubits) - conditions.ancillas
    numbers = {
        as_element(tuple(p)): str(k) if k < modes else "a" for k, p in enumerate(conditions.qubits)
    }
    known = {as_element(name): value for name, value in values.items() if value == value}
    kinds = [[value for place, value in known.items() if len(place) == size] for size in (1, 2)]
    scales = [
        (f"{sign} {label}", fitted_scale(own, neutral, hue) if own else None)
        for sign, hue, own in zip(("● qubits:", "▬ couplers:"), ("PRGn" * all(kinds), ""), kinds)
    ]
    return chip_figure({*map(as_element, values), *numbers}, known, scales, numbers)[0]
