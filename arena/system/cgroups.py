"""The limits that Linux's control groups put on this process, as Slurm, systemd and Docker do."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN = Path("/proc/self")


def _folders(controller: str, own: Path) -> Iterator[Path]:
    """Our group's and those above it, whose limits hold too, in either version of the hierarchy."""
    with suppress(OSError, ValueError):
        groups: dict[str, Path] = {}
        for line in (own / "cgroup").read_text(errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), Path(path))
        for line in (own / "mountinfo").read_text(errors="replace").splitlines():
            root, mount = map(Path, line.split()[3:5])
            kind, *_, options = line.partition(" - ")[2].split()
            is_v1 = kind == "cgroup" and controller in options.split(",")
            if (is_v1 or kind == "cgroup2") and (group := groups.get(controller if is_v1 else "")):
                inner = group.relative_to(root) if group.is_relative_to(root) else Path()
                yield from (mount / part for part in (inner, *inner.parents))


def _numbers(folder: Path, *files: str) -> list[int]:
    """Empty where there is no such file, or no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def memory_limits(own: Path = _OWN) -> list[int]:
    files = ("memory.max", "memory.limit_in_bytes")
    return [
        n for folder in _folders("memory", own) for file in files for n in _numbers(folder, file)
    ]


def core_limits(own: Path = _OWN) -> list[float]:
    files = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    found = (_numbers(folder, *names) for folder in _folders("cpu", own) for names in files)
    return [numbers[0] / numbers[1] for numbers in found if len(numbers) == 2]
