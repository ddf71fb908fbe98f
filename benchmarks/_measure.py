"""Timing, peak memory and the table that every benchmark prints."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

os.environ["JM_CIRQ_PROGRESS"] = "0"


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs. The first also pays for compilation, unless it is the only one."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak GB of `jm-cirq` in a fresh process, with no tailored scheme cached."""
    with tempfile.TemporaryDirectory() as cache:
        words = [sys.executable, __file__, *map(str, arguments)]
        printed = subprocess.check_output(words, env=os.environ | {"JM_CIRQ_CACHE": cache})
    elapsed, memory = map(float, printed.split())
    return elapsed, memory


class Table:
    """Prints Markdown rows as they come, and fails the script if a target was missed."""

    def __enter__(self) -> "Table":
        self.missed = False
        print("| Measure | Result | Target | Detail |\n|---|---|---|---|")
        return self

    def at_least(self, name: str, value: float, target: float, unit: str, detail: str = "") -> None:
        self._row(name, value, f"≥ {target:,g}{unit}", unit, detail, value >= target)

    def at_most(self, name: str, value: float, target: float, unit: str, detail: str = "") -> None:
        self._row(name, value, f"≤ {target:,g}{unit}", unit, detail, value <= target)

    def _row(self, name: str, value: float, target: str, unit: str, detail: str, met: bool) -> None:
        self.missed |= not met
        print(
            f"| {name} | {float(f'{value:.3g}'):,g}{unit} | "
            f"{target}{'' if met else ' MISSED'} | {detail} |",
            flush=True,
        )

    def __exit__(self, *error: object) -> None:
        if self.missed and not any(error):
            raise SystemExit(1)


if __name__ == "__main__":
    # A child inherits its parent's peak memory, so this small process stands between them.
    words = [sys.executable, "-m", "jm_cirq", *sys.argv[1:]]
    elapsed = seconds(
        lambda: subprocess.run(words, stdout=subprocess.DEVNULL, check=True), repeats=1
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
