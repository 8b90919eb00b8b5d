"""Whether somebody is watching this process."""

import sys


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython.get_ipython(), "kernel") if ipython else False


def is_watched() -> bool:
    return in_notebook() or sys.stderr.isatty()
