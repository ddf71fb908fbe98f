"""experiments/constants.py measures the very constants whose comments say that they were fitted."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMENTED = re.compile(r"^((?:#.*\n)+)([A-Z_][A-Z_0-9, ]*)(?::.*)? = ", re.MULTILINE)
MARK = re.compile("Fitted to|Checked on")


def marked() -> set[str]:
    found = set()
    for path in (ROOT / "jm_cirq").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT / "jm_cirq").with_suffix("").parts)
        for comment, names in COMMENTED.findall(path.read_text("utf-8")):
            if MARK.search(comment.replace("\n#", "")):
                found |= {f"{module}.{name}" for name in names.split(", ")}
    return found


def test_the_script_measures_every_marked_constant_and_no_other():
    script = "".join(path.read_text("utf-8") for path in ROOT.glob("experiments/*constants.py"))
    measured = set(re.findall(r'"((?:[a-z_]+\.)+[A-Z_]+)"', script))
    assert "mitigation.zne.LEFT_LINEAR" in measured
    assert marked() == measured


def test_the_table_has_a_row_for_each():
    rows = re.findall(r"^\| `(\w+\.[A-Z_]+)", (ROOT / "docs/results.md").read_text("utf-8"), re.M)
    assert set(rows) == {".".join(name.split(".")[-2:]) for name in marked()}
