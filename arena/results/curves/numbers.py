"""Numbers as programs and spreadsheets write them."""

import re

NUMBER = r"[-+]?[0-9]+(?:[.,'][0-9]+)*(?:[eE][-+]?[0-9]+)?"
PLAIN = re.compile(r"[-+]?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
LONGEST = 40
"""Characters."""

_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:([,' ])[0-9]{3})(?:\1[0-9]{3})*(?:\.[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?(?:[0-9]+|[0-9]{1,3}(?:[. ][0-9]{3})+),(?:[0-9]{1,2}|[0-9]{4,})")


def number(word: str) -> float | None:
    """From 3408, 3408.5, 3,408 or 3408,5."""
    if len(word) > LONGEST:
        return None
    if PLAIN.fullmatch(word):
        return float(word)
    if grouped := _GROUPED.fullmatch(word):
        return float(word.replace(grouped[1], ""))
    if _DECIMAL_COMMA.fullmatch(word):
        return float(re.sub("[. ]", "", word).replace(",", "."))
    return None
