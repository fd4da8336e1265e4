"""The CPU time that control groups allow this process, as with `docker run --cpus`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cpu_quota(process: Path = Path("/proc/self")) -> float | None:
    """In cores: the tightest limit on its own group and on those above it, if there is any."""
    try:
        limits = [_limit(folder) for folder in _groups(process)]
    except OSError:  # This is not Linux.
        return None
    return min(filter(None, limits), default=None)


def _groups(process: Path) -> Iterator[Path]:
    paths = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _lines(process / "mountinfo"):
        mount, _, source = line.partition(" - ")
        # A container may be shown only a branch of the tree, which starts at `root`.
        root, point = mount.split()[3:5]
        if (group := paths.get(source.split()[0])) and group.is_relative_to(root):
            inside = group.relative_to(root)
            yield from (point / part for part in (inside, *inside.parents))


def _limit(group: Path) -> float | None:
    """Version 2 has one file and writes no limit as "max". Version 1 has two, and writes -1."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with suppress(OSError, ValueError):
            quota, period = (int(word) for n in names for word in (group / n).read_text().split())
            return quota / period if quota > 0 else None
    return None


def _lines(file: Path) -> list[str]:
    return file.read_text(errors="surrogateescape").splitlines()
