"""Say in one line if arena cannot be installed with this Python. Any Python 3 can run this."""

import platform
import sys

PYTHONS = {
    ("linux", "x86_64"): range(11, 16),
    ("linux", "aarch64"): range(11, 16),
    ("darwin", "arm64"): range(11, 16),
    ("darwin", "x86_64"): range(11, 14),
    ("win32", "AMD64"): range(11, 16),
}
"""By system and machine, the minor versions for which every dependency has a wheel."""


def obstacle(system: str, machine: str, minor: int, has_wheels: bool = True) -> str:
    if (system, machine) not in PYTHONS or not has_wheels:
        return "arena needs a 64-bit CPython on Linux (glibc), on macOS or on Windows (x64)."
    minors = PYTHONS[system, machine]
    if minor in minors:
        return ""
    advice = (
        "arena needs Python 3.%d to 3.%d here, not 3.%d. Name one, as in: make PYTHON=python3.13"
    )
    return advice % (minors[0], minors[-1], minor)


if __name__ == "__main__":
    is_usual = sys.maxsize > 2**32 and platform.python_implementation() == "CPython"
    is_usual &= sys.platform != "linux" or platform.libc_ver()[0] == "glibc"
    sys.exit(obstacle(sys.platform, platform.machine(), sys.version_info[1], is_usual) or 0)
