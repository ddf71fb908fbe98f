"""Runs the examples of some pages, which draw those pages' figures. Needs the chem extra.

Name pages, such as one-error.md, to run those alone.
"""

import contextlib
import re
import shlex
import sys

from _output import DOCS

from jm_cirq.cli.main import main

for name in sys.argv[1:] or ("examples.md", "one-error.md"):
    page, names = DOCS / name, {}
    with contextlib.chdir(DOCS / "figures"):
        for kind, code in re.findall(
            r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
        ):
            if kind == "python":
                exec(compile(code, page, "exec"), names)
            for line in code.splitlines() if kind == "sh" else ():
                if main(shlex.split(line)[1:]):
                    raise SystemExit(f"failed: {line}")
