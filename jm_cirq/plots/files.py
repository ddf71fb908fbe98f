"""Saves figures."""

from pathlib import Path

from matplotlib.figure import Figure

from jm_cirq.common.errors import InputError
from jm_cirq.common.files import PathLike, atomic_write

FORMATS = ("png", "svg", "pdf")


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in FORMATS:
        raise InputError(f"cannot draw {path}: the name must end in .{', .'.join(FORMATS)}")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=110)
