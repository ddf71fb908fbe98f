"""Writes an experiment's table into its place in the docs, and its plot beside them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from jm_cirq.common.files import write_text
from jm_cirq.plots.files import save_figure

DOCS = Path(__file__).resolve().parents[1] / "docs"
MOLECULES = {"h2": "H2", "lih": "LiH", "beh2": "BeH2", "h2o": "H2O", "nh3": "NH3"}


def write_table(name: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    table = "".join("| " + " | ".join(map(_cell, line)) + " |\n" for line in lines)
    print(table, flush=True)
    place = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    (page,) = (path for path in DOCS.glob("*.md") if place.search(path.read_text("utf-8")))
    write_text(
        page, place.sub(lambda match: f"{match[1]}\n{table}\n{match[2]}", page.read_text("utf-8"))
    )


def new_figure(panels: int = 1, width: float = 5.2) -> tuple[Figure, list]:
    figure = Figure((width * panels, 4), layout="constrained")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def write_figure(name: str, figure: Figure) -> None:
    save_figure(figure, DOCS / "figures" / f"{name}.png")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
