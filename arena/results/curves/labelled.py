"""Logs of labelled values, in any order: a record on each line, or spread over a box of lines."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from arena.arrays import I64, Mask
from arena.results.curves import fields
from arena.results.curves.blocks import Blocks
from arena.results.curves.fields import Kind, Wanted
from arena.results.curves.labels import LEADING, PROGRESS, Value, has_bar, is_json, values_in
from arena.results.curves.numbers import number
from arena.results.curves.records import records_of
from arena.results.curves.scan import Fault, Rows, Shape, Spans
from arena.results.curves.series import Reading
from arena.results.curves.source import Source

_FEW = 3
"""A label on fewer lines may belong to a banner or a summary."""


def _label(name: str) -> str:
    """Without the prose before it: `finished with score` and `won with score` are one label."""
    if fields.kind_of(name) != Kind.SCORE or not re.search(
        r"(?i) (with( a)?|and|the) score$", name
    ):
        return name
    return "score"


def _values(line: str) -> list[Value]:
    return [value._replace(name=_label(value.name)) for value in values_in(line)]


def _counter(values: list[Value], name: str | None) -> Value | None:
    """`Episode` also stands for `INFO Episode`, since a label has no clear start."""
    if name is None:
        return None
    exact = [value for value in values if value.name == name]
    is_sure = fields.counter_rank(name) == 0
    alike = [value for value in values if is_sure and fields.counter_rank(value.name) == 0]
    return next(iter(exact or alike), None)


@dataclass(frozen=True)
class Labelled(Shape):
    score: str
    episode: str | None
    tile: str | None
    kind: Kind
    name: str
    in_boxes: bool
    """Whether the episode stands on another line than the score."""
    is_redrawn: bool
    """Whether the scores are part of a progress bar, which shows each several times."""
    ends_its_line: bool

    @property
    def roles(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self._names())

    def _names(self) -> dict[str, str]:
        names = {"score": self.score, "episode": self.episode, "tile": self.tile}
        return {role: name for role, name in names.items() if name is not None}

    def parse(self, line: str) -> Spans | Fault | None:
        values, wanted = _values(line), fields.plain(self.score)
        found = {
            "score": next((v for v in values if fields.plain(v.name) == wanted), None),
            "episode": _counter(values, self.episode),
            "tile": next((value for value in values if value.name == self.tile), None),
        }
        spans = {role: (value.start, value.end) for role, value in found.items() if value}
        if self.in_boxes:
            spans.pop("tile", None)
            return spans or None
        if "score" in spans:
            return spans if "episode" in spans or self.episode is None else None
        label = rf"(?i)(?:^|[^\w\s]|\d)\s*{re.escape(self.score)}[\"']?\s*[:=]"
        if "episode" in spans and re.search(label, line[:4096]) and not has_bar(line):
            return Fault("has no score that can be read. Mend or remove it.")
        return None

    def reading(self, source: Source, rows: Rows) -> Reading:
        lines = len(rows.lines)
        if self.in_boxes:
            rows = _paired(source, rows)
        elif self.episode is not None:
            _check_no_line_is_garbled(source, rows)
        if self.episode is not None and (self.in_boxes or self.is_redrawn):
            counter = rows.columns["episode"]
            rows = _only(rows, np.append(counter[1:] != counter[:-1], True))
        reading = records_of(source, rows, self.kind, self.ends_its_line, self.name, self._names())
        if self.in_boxes:
            reading.used = min(lines, 2 * reading.used)
        return reading


def _only(rows: Rows, chosen: I64 | Mask) -> Rows:
    columns = {role: column[chosen] for role, column in rows.columns.items()}
    return replace(rows, lines=rows.lines[chosen], columns=columns)


def _paired(source: Source, rows: Rows) -> Rows:
    """Each score with the episode above it, or below it if that is how the log starts."""
    scored, counted = (np.flatnonzero(~np.isnan(rows.columns[r])) for r in ("score", "episode"))
    if len(scored) and len(counted):
        is_above = counted[0] <= scored[0]
        partners = np.searchsorted(counted, scored, "right" if is_above else "left") - is_above
        has_partner = partners < len(counted)
        paired = _only(rows, scored[has_partner])
        paired.columns["episode"] = rows.columns["episode"][counted[partners[has_partner]]]
        return paired
    raise source.problem(int(rows.lines[0]), "belongs to no whole record. Check --episode.")


def _check_no_line_is_garbled(source: Source, rows: Rows) -> None:
    counter = rows.columns["episode"]
    for row in np.flatnonzero(np.diff(rows.lines) == 2)[:100_000].tolist():
        neighbours = np.diff(rows.lines[max(row - 1, 0) : row + 3])
        if counter[row + 1] == counter[row] + 2 and np.count_nonzero(neighbours == 2) == 1:
            raise source.problem(
                int(rows.lines[row]) + 1, "stands where an episode should. Mend it."
            )


class LabelFinder:
    """What the first lines of a log show of labelled values."""

    def __init__(self, lines: list[str], wanted: Wanted) -> None:
        self._lines, self._wanted = lines, wanted
        self._values = [*map(_values, lines)]
        self._where: dict[str, dict[int, Value]] = defaultdict(dict)
        """By name, its first value on each line that has one."""
        spellings: dict[str, str] = {}
        for at, values in enumerate(self._values):
            for value in values:
                name = spellings.setdefault(fields.plain(value.name), value.name)
                self._where[name].setdefault(at, value)
        self.names = sorted(self._where, key=lambda name: -len(self._where[name]))
        self._best = self._best_scores()
        self.count = len(self._where[self._best[0]]) if self._best else 0
        """How many lines have the score."""
        self.is_counted = bool(self._best) and self._has_counter(self._best[0])

    def _has_counter(self, name: str) -> bool:
        first = self._values[next(iter(self._where[name]))]
        return any(fields.counter_rank(value.name) in (0, 1) for value in first)

    def _follows_counter(self, name: str) -> bool:
        at, score = next(iter(self._where[name].items()))
        earlier = [value for value in self._values[at] if value.start < score.start]
        return bool(earlier) and fields.counter_rank(earlier[-1].name) == 0

    def _best_scores(self) -> list[str]:
        """A score beats a reward. Then a numbered line beats others, and a frequent a rare one."""
        if self._wanted.score is not None:
            return [n for n in self.names if fields.plain(n) == fields.plain(self._wanted.score)]
        kinds = {name: kind for name in self.names if (kind := fields.kind_of(name)) is not None}

        def rank(name: str) -> tuple[object, ...]:
            count, kind = len(self._where[name]), kinds[name]
            is_block = any(v.name == LEADING for v in self._values[next(iter(self._where[name]))])
            is_rare = count < _FEW and not self._has_counter(name)
            is_reward = kind >= Kind.REWARD and not is_block
            is_side, is_unusual = fields.preference(name)
            place = (not self._has_counter(name), is_side, -count.bit_length())
            return is_rare, is_reward, *place, not self._follows_counter(name), kind, is_unusual

        ranks = {name: rank(name) for name in kinds}
        return [name for name in kinds if ranks[name] == min(ranks.values())]

    def shape(self) -> Shape:
        if len(self._best) > 1:
            raise fields.several_scores(self._best)
        score, lines = self._best[0], self._where[self._best[0]]
        first, value = next(iter(lines.items()))
        if sum(fields.plain(v.name) == fields.plain(score) for v in self._values[first]) > 1:
            raise fields.UnclearError(f"has {score!r} twice on line {first + 1}. Label them apart.")
        _, kind = fields.pick_score([score], Wanted(score)) or (0, Kind.REWARD)
        beside = [
            n for n in self.names if 2 * len(self._where[n].keys() & lines.keys()) > len(lines)
        ]
        if LEADING in beside and kind == Kind.MEAN and self._wanted.episode is None:
            return Blocks(score)
        episode = self._episode([name for name in beside if name != score], kind)
        is_redrawn = 2 * sum(has_bar(self._lines[at]) for at in lines) > len(lines)
        in_boxes = episode is not None and episode not in beside
        name = "boxes of labelled values" if in_boxes else "lines of labelled values"
        return Labelled(
            score,
            episode,
            next(filter(fields.is_tile, beside), None) if not in_boxes else None,
            Kind.REWARD if self._wanted.score and kind == Kind.SCORE else kind,
            "JSON Lines" if is_json(self._lines[first]) else name,
            in_boxes,
            is_redrawn,
            not self._lines[first][value.end :].strip(),
        )

    def _numbers(self, name: str) -> list[float]:
        """Without repeats."""
        found = (number(self._lines[at][v.start : v.end]) for at, v in self._where[name].items())
        values = [value for value in found if value is not None]
        return [value for at, value in enumerate(values) if at == 0 or value != values[at - 1]]

    def _episode(self, beside: list[str], kind: Kind) -> str | None:
        if self._wanted.episode is not None:
            return self.names[fields.named_by_user(self.names, self._wanted.episode, "--episode")]
        others = [name for name in self.names if name not in (*beside, PROGRESS)]
        counting = [name for name in others if fields.counter_rank(name) is not None]
        apart = [n for n in counting if len(v := self._numbers(n)) > 1 and fields.counts_up(v)]
        return self._among(beside, kind) or self._among(apart, kind)

    def _among(self, names: list[str], kind: Kind) -> str | None:
        at = fields.pick_episode(names, lambda at: self._numbers(names[at]), kind, Wanted())
        return None if at is None else names[at]
