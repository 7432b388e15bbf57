"""How many processors this process may use at once."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def usable_processors() -> int:
    """On Linux. A container sees all the host's processors, but its cgroup's quota may pay for only a few of them."""
    return min([len(os.sched_getaffinity(0)), *(math.ceil(quota) for quota in _quotas())])


def _quotas() -> Iterator[float]:
    """In processors: the limit of each cgroup that holds this process and has one."""
    for folder in _cgroup_folders():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # With no limit, version 2 has the quota "max" and version 1 has -1.
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    yield quota / period


def _cgroup_folders() -> Iterator[Path]:
    """Its own and those above it. In a container only the topmost may be there, and is then its own."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / each for each in (own, *own.parents))
