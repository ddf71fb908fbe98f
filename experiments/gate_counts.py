"""CZ count and depth on L×L modes, and the sizes from which the grid beats a line."""

import scipy.stats
from _output import new_figure, write_figure, write_table

import jm_cirq as jm

SIDES, SHOWN = range(2, 21), (3, 4, 5, 6, 7, 10, 14, 18, 20)
KEYS = {"two_qubit_gates": "CZ gates", "two_qubit_depth": "CZ depth"}


def costs(side: int) -> dict[str, dict[str, int]]:
    """The dearest setting of each scheme."""
    modes = side**2
    options = {
        "Four rounds, ancilla Γ": {"scheme": "four-round", "gamma": "ancilla"},
        "Four rounds, ladder Γ": {"scheme": "four-round"},
        "Tailored shape": {"layout": f"{side}x{side}", "settings": 2},
        "Any R on a line": {
            "scheme": jm.Scheme.from_matrices(
                [scipy.stats.ortho_group.rvs(2 * modes, random_state=0)]
            )
        },
        "Shadows": {"scheme": "shadows"},
    }
    counted = {label: jm.resources(modes, **chosen).settings for label, chosen in options.items()}
    return {
        label: {key: max(s[key] for s in settings) for key in KEYS}
        for label, settings in counted.items()
    }


table = {side: costs(side) for side in SIDES}
labels = list(table[2])
rows = [
    (f"{n}×{n}", *(" / ".join(str(table[n][label][key]) for key in KEYS) for label in labels))
    for n in SHOWN
]
for key, name in KEYS.items():
    losses = [
        [n for n in SIDES if table[n][label][key] >= table[n]["Any R on a line"][key]]
        for label in labels[:3]
    ]
    crossovers = [max(lost, default=1) + 1 for lost in losses]
    rows.append(
        (
            f"Fewer {name} than a line from".replace("Fewer CZ depth", "Less depth"),
            *(f"{n}×{n}" for n in crossovers),
            "",
            "",
        )
    )
write_table("gates", ("Modes", *labels), rows)

figure, panels = new_figure(2)
for axes, (key, name) in zip(panels, KEYS.items()):
    for label, style in zip(labels, ("o-", "o-", "o-", "s-", "x:")):
        axes.loglog(
            [n * n for n in SIDES],
            [table[n][label][key] for n in SIDES],
            style,
            markersize=4,
            label=label,
        )
    axes.set(xlabel="modes N", ylabel=name)
panels[0].legend(fontsize=8)
write_figure("gates", figure)
