"""Figures, and their files."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, atomic_write

FORMATS = ("png", "svg", "pdf")
DOTS_PER_INCH = 110


class Picture(Figure):
    """Shows itself in a notebook, whether or not pyplot was ever imported."""

    def __init__(self, inches: tuple[float, float]) -> None:
        super().__init__(inches, layout="constrained")

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=DOTS_PER_INCH)
        return buffer.getvalue()


def literal(text: str) -> str:
    """Keeps a user's dollar signs from starting a formula, and a first _ from hiding a label."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def picture_format(path: PathLike) -> str:
    """ "png", "svg" or "pdf", by a file's name. Any other ending is refused."""
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in FORMATS:
        raise InputError(f"cannot draw {path}: the name must end in .{', .'.join(FORMATS)}")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    """Writes a figure in the format that the name gives, whole or not at all."""
    with atomic_write(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=DOTS_PER_INCH)
