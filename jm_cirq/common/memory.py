"""The memory that this process can still get: the machine's, its own limit's and a container's."""

from pathlib import Path

import psutil

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# For each version of cgroups: its folder, the limit, the use, and the part of that which is cache.
_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory() -> float:
    limits = (psutil.virtual_memory().available, *_under_ulimit(), *_in_container())
    return max(0.0, min(limits))


def _under_ulimit() -> list[float]:
    try:
        import resource
    except ImportError:
        return []
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return [] if limit == resource.RLIM_INFINITY else [limit - psutil.Process().memory_info().vms]


def _in_container() -> list[float]:
    """A batch system's job is a group below the root, and each level may have a limit."""
    lines = MEMBERSHIP.read_text().splitlines() if MEMBERSHIP.is_file() else []
    groups = (line.split(":", 2)[-1] for line in lines if "memory" in line or "::" in line)
    own = [Path(group.lstrip("/")) for group in groups]
    levels = {level for group in [Path(), *own] for level in (group, *group.parents)}
    found = (
        _room(CGROUPS / folder / level, *names) for folder, *names in _FILES for level in levels
    )
    return [room for room in found if room is not None]


def _room(group: Path, limit: str, used: str, cache: str) -> float | None:
    try:
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        taken = int((group / used).read_text()) - int(counts.get(cache, 0))
        return int((group / limit).read_text()) - taken
    except (OSError, ValueError):
        # There is no such group, or its limit is "max".
        return None
