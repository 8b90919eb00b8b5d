"""Check that every supported platform and Python can install from wheels: python tools/wheels.py"""

import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable
from pathlib import Path

from packaging.requirements import Requirement

from supported import PYTHONS

_ROOT = Path(__file__).parent.parent
_TAGS = {
    ("linux", "x86_64"): [f"manylinux_2_{minor}_x86_64" for minor in range(17, 29)],
    ("linux", "aarch64"): [f"manylinux_2_{minor}_aarch64" for minor in range(17, 29)],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("darwin", "x86_64"): ["macosx_13_0_x86_64"],
    ("win32", "AMD64"): ["win_amd64"],
}


def _applying(lines: Iterable[str], environment: dict[str, str]) -> list[str]:
    """pip's --platform picks wheels, but judges markers by the Python that runs it."""
    wanted = (Requirement(line) for line in lines if not line.startswith("#"))
    fitting = (one for one in wanted if not one.marker or one.marker.evaluate(environment))
    return [f"{one.name}{one.specifier}" for one in fitting]


def _problem(system: str, machine: str, python: str, scratch: Path) -> str | None:
    environment = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    needs = tomllib.loads((_ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = _applying((_ROOT / "constraints.txt").read_text().splitlines(), environment)
    (scratch / "pins.txt").write_text("\n".join(pins))
    flags = ["--only-binary=:all:", f"--python-version={python}", f"--dest={scratch}"]
    flags += [f"--platform={tag}" for tag in _TAGS[system, machine]]
    flags += [f"--constraint={scratch / 'pins.txt'}", *_applying(needs, environment)]
    command = [sys.executable, "-m", "pip", "download", "--quiet", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    errors = [line for line in done.stderr.splitlines() if line.startswith("ERROR")]
    return (errors or ["pip failed"])[0][:200] if done.returncode else None


def main() -> bool:
    has_failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for (system, machine), minors in PYTHONS.items():
            for python in (f"3.{minor}" for minor in minors):
                problem = _problem(system, machine, python, Path(scratch))
                print(system, machine, python, problem or "installs", flush=True)
                has_failed |= problem is not None
    return has_failed


if __name__ == "__main__":
    sys.exit(main())
