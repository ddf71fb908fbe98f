"""Runs the study of docs/which-mitigation.md, and copies its plot beside that page."""

import shutil

from _output import DOCS

import jm_cirq as jm

if __name__ == "__main__":
    out = DOCS.parent / "build" / "which-mitigation"
    out.mkdir(parents=True, exist_ok=True)
    page = (DOCS / "which-mitigation.md").read_text("utf-8")
    (out / "h2.toml").write_text(page.split("```toml")[1].split("```")[0])
    print(jm.run_study(out / "h2.toml", out)["answer"])
    shutil.copy(out / "shots.png", DOCS / "figures" / "which_mitigation.png")
