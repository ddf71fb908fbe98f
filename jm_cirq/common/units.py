"""The units of energies, for pictures and reports."""

HARTREE, HOPPING = "Ha", "t"


def shown_unit(unit: str) -> tuple[float, str]:
    """The factor and the label with which errors of an energy in this unit are best shown."""
    return (1000.0, "mHa") if unit == HARTREE else (1.0, unit)
