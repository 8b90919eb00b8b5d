"""Finding the labelled values in one line of a log."""

import json
import re
from typing import NamedTuple

from arena.results.curves.numbers import NUMBER

LEADING, PROGRESS = "count", "progress"
"""The names of a bare number before `mean =`, and of a progress bar's count."""

_LONGEST_LINE = 4096
_TIME = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)T?|\d\d?/\d\d?/\d{4}|\d\d?:\d\d:\d\d(?:[.,]\d+)?Z?"
)
_BAR = re.compile(
    r"(?<!\d)(?:\d++%\|[^|]*+\| *+(\d++)/\d++|(\d++)it)"
    r" \[[^\]]{0,80}?(?:it/s|s/it|[a-z]/s|s/[a-z]+)\]?"
)
_WINDOW = re.compile(
    r"\(?\b(?:(?:over|of|in|for|on) +)?(?:the +)?(?:last|past|recent|previous) +\d+"
    r"(?: +(?:episodes?|games?|eps?))?\)?|\b(?:over|of|per) +\d+ +(?:episodes|games)",
    re.IGNORECASE,
)
_WORD = r"[^\W\d](?:[^\W\d]|[/.-](?=[^\W\d])|@?\d+(?=\w*[\"']? *[:=] *-?\d))*+"
_LABELLED = re.compile(
    rf"(?<![^\W\d])(?P<label>{_WORD}(?: {_WORD}){{0,5}}?(?: ?\([^()]{{0,30}}\)(?= *[:=]))?)"
    r"[\s:=#|\"'\[(\uff1a\u2502\0]*+(?:(?:np\.\w+|tensor)\()?(?:\d+ ?[-~] ?(?=\d+ *[:|,\]]))?"
    rf"(?P<value>(?>{NUMBER}))(?![\w%])"
)
_BEFORE_MEAN = re.compile(rf"(?:^|(?<=\s))((?>{NUMBER}))\s+(?:mean|avg)\s*[=:]", re.IGNORECASE)
_BEFORE_UNIT = re.compile(
    rf"(?<![\w.,/])((?>{NUMBER})) (episodes|games)\b(?! *[=:] *\d)", re.IGNORECASE
)
_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*+")\s*(:)?|(-?\d[\d.eE+-]*)|([{}\[\]])')


class Value(NamedTuple):
    name: str
    start: int
    end: int


def _blanked(line: str, start: int, end: int, filler: str = ";") -> str:
    return line[:start] + filler * (end - start) + line[end:]


def has_bar(line: str) -> bool:
    return _BAR.search(line[:_LONGEST_LINE]) is not None


def is_json(line: str) -> bool:
    try:
        return line.lstrip().startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _in_json(line: str) -> list[Value]:
    """Nested names are joined with dots. Lists are passed over."""
    values, path, key = [], list[str | None](), ""
    for token in _JSON_TOKEN.finditer(line):
        if token[2]:
            key = json.loads(token[1])
        elif token[3] and None not in path:
            values.append(Value(".".join(filter(None, [*path, key])), *token.span(3)))
        elif token[4] in ("{", "["):
            path.append(key if token[4] == "{" else None)
        elif token[4]:
            path.pop()
    return values


def values_in(line: str) -> list[Value]:
    """In their order. Times and progress bars are passed over."""
    if is_json(line):
        return _in_json(line)
    line, values = line[:_LONGEST_LINE], []
    for bar in _BAR.finditer(line):
        values = [Value(PROGRESS, *bar.span(1 if bar[1] else 2))]
        line = _blanked(line, *bar.span())
    for time in _TIME.finditer(line):
        line = _blanked(line, *time.span())
    for window in _WINDOW.finditer(line):
        line = _blanked(line, *window.span(), filler="\0")
    if (counted := _BEFORE_UNIT.search(line)) and not line[: counted.start()].rstrip().endswith(
        (":", "=")
    ):
        values.append(Value(counted[2], *counted.span(1)))
        line = _blanked(line, *counted.span())
    values += (Value(m["label"], *m.span("value")) for m in _LABELLED.finditer(line))
    if leading := _BEFORE_MEAN.search(line):
        values.append(Value(LEADING, *leading.span(1)))
    return sorted(values, key=lambda value: value.start)
