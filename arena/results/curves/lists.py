"""Logs that hold whole lists of numbers: JSON, NumPy's files, or a line of scores or of moves."""

import io
import json
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from arena.errors import ArenaError
from arena.results.curves import fields
from arena.results.curves.fields import Kind, UnclearError, Wanted
from arena.results.curves.scan import MOST_RECORDS
from arena.results.curves.series import Episodes, Floats, Reading
from arena.results.curves.source import Source, lines_in
from arena.system.machine import size_text
from arena.system.text import encoding_of

MOST_JSON_BYTES = 64 << 20
DEEPEST = 32

SAVED_GAME = re.compile(r"[^|]{0,200}@\d++\|[^|\s]*+\|[^|]{0,200}@\d++\s*+")

_MOST_FIELDS = 1000
_MOST_EXPANSION = 100
_REMARK = re.compile(r"^(?://|```).*", re.MULTILINE)
_JSON_START = re.compile(r'\s*(\{\s*"|\[\s*([{\[\]]|-?[\d.eE+]+\s*[,\]]))')
_ROW = re.compile(
    r"\s*+(?:([^\d:=\[]{1,40})[:=])?\s*+\[?((?:\s*+\d++(?:\.\d++)?+[,;]?){4,}+)\s*+\]?\s*+"
)

Columns = dict[str, Floats]


def _from_columns(shape: str, columns: Columns, wanted: Wanted) -> Reading:
    """Columns with no names are called by their position."""
    names, values = list(columns), list(columns.values())
    if not any(map(len, values)):
        raise UnclearError("holds no list of numbers.")
    is_unnamed = all(name.startswith("column ") for name in names)
    counts = len(names) == 2 and is_unnamed and fields.counts_evenly(values[0][:5000].tolist())
    if (found := fields.pick_score(names, wanted)) is None:
        if not (is_unnamed and (len(names) == 1 or counts)):
            raise fields.no_score(names)
        found = len(names) - 1, Kind.SCORE
    score, kind = found
    fitting = {
        name: column for name, column in columns.items() if len(column) == len(values[score])
    }
    others = list(fitting)
    at = fields.pick_episode(others, lambda at: fitting[others[at]][:5000].tolist(), kind, wanted)
    taken = {"score": names[score], "tile": next(filter(fields.is_tile, others), None)}
    taken["episode"] = names[0] if counts and score == 1 else None if at is None else others[at]
    chosen = {role: columns[name] for role, name in taken.items() if name is not None}
    has_score = ~np.isnan(chosen["score"])
    chosen.setdefault("episode", np.arange(len(has_score), dtype=np.float64))
    chosen = {role: column[has_score] for role, column in chosen.items()}
    for role, column in chosen.items():
        is_valid = (np.abs(column) < 1e15) & ((column >= 0) | (role == "score"))
        if not len(column) or not is_valid.all():
            raise UnclearError(f"has a value in {taken[role]!r} that is no {role}. Mend it.")
    records = Episodes(chosen["episode"], chosen["score"], chosen.get("tile"), kind.is_mean)
    shown = {role: repr(name) for role, name in taken.items() if name is not None}
    used = len(records.scores)
    return Reading(shape, shown, records, used, len(has_score) - used, "records")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _as_column(values: list[Any]) -> Floats | None:
    if any(map(_is_number, values)) and all(v is None or _is_number(v) for v in values):
        return np.array([math.inf if v and abs(v) > 1e300 else v for v in values], np.float64)
    return None


def _json_columns(value: Any, path: str, depth: int) -> Iterator[tuple[str, Floats]]:
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, dict) and value and all(key.isdecimal() for key in value):
        if not path and (column := _as_column(list(value.values()))) is not None:
            yield from (("episode", np.array([*map(float, value)])), ("score", column))
            return
        value = list(value.values())  # As pandas writes a column.
    if isinstance(value, list) and value:
        if (column := _as_column(value)) is not None:
            yield path or "column 1", column
            return
        if all(isinstance(item, dict) for item in value):
            keys = list(dict.fromkeys(key for item in value for key in item))
            is_sparse = len(keys) * len(value) > 100 * sum(map(len, value))
            value = {} if is_sparse else {key: [item.get(key) for item in value] for key in keys}
        elif all(isinstance(item, list) and len(item) == len(value[0]) for item in value):
            value = dict(
                zip(
                    _positions(len(value[0]), value[0]),
                    map(list, zip(*value, strict=True)),
                    strict=True,
                )
            )
    if isinstance(value, dict):
        for key, inner in list(value.items())[:_MOST_FIELDS]:
            yield from _json_columns(inner, f"{path}.{key}" if path else key, depth + 1)


def _positions(count: int, first: Any) -> list[str]:
    """TensorBoard's rows begin with a Unix time."""
    if count == 3 and _is_number(first[0]) and first[0] > 1e9:
        return ["wall time", "step", "value"]
    return [f"column {at + 1}" for at in range(count)]


def is_json(source: Source) -> bool:
    """Whether it is one document. Lines of JSON are read as text."""
    text = source.start.decode(encoding_of(source.start), "replace")
    text = _REMARK.sub("", text).strip()  # As text, its lists would run together.
    try:
        return bool(_JSON_START.match(text)) and json.JSONDecoder().raw_decode(text)[1] == len(text)
    except (ValueError, RecursionError):
        return True


def read_json(source: Source, wanted: Wanted) -> Reading:
    data = bytearray()
    for piece in source.raw():
        data += piece
        if max(len(data), source.size) > MOST_JSON_BYTES:
            limit = size_text(MOST_JSON_BYTES)
            raise UnclearError(
                f"is over the limit of {limit} for JSON. Save it as CSV or JSON Lines."
            )
    try:
        columns = dict(_json_columns(json.loads(data.decode("utf-8-sig", "replace")), "", 0))
    except RecursionError:
        raise UnclearError(f"is nested over {DEEPEST} deep. Is this a log?") from None
    except ValueError as error:
        raise UnclearError(f"is not valid JSON: {error}. Mend it.") from None
    return _from_columns("JSON", columns, wanted)


def _array(file: IO[bytes], most_bytes: int) -> Any:
    """NumPy's own loader would allocate whatever the header claims."""
    version = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise UnclearError("holds pickled objects, which arena never loads. Save plain numbers.")
    count = math.prod(shape)
    if not 0 <= count * dtype.itemsize <= most_bytes or max(shape, default=0) > MOST_RECORDS:
        raise ValueError("its header claims more than it holds, or than arena reads")
    flat = np.frombuffer(file.read(count * dtype.itemsize), dtype)
    return flat.reshape(shape, order="F" if is_fortran else "C").squeeze()


def _array_columns(name: str, array: Any) -> Iterator[tuple[str, Floats]]:
    if array.dtype.names:
        for key in array.dtype.names:
            yield from _array_columns(key, array[key])
    elif array.dtype.kind in "iuf" and array.ndim <= 1:
        yield name or "column 1", array.reshape(-1).astype(np.float64)
    elif array.dtype.kind in "iuf" and array.ndim == 2 and array.size:
        table = array if array.shape[0] >= array.shape[1] else array.T
        for at, column in enumerate(table.T[:_MOST_FIELDS]):
            yield f"{name or 'column'} {at + 1}", column.astype(np.float64)


def read_numpy(source: Source, wanted: Wanted) -> Reading:
    data, columns = io.BytesIO(source.start + source.file.read()), Columns()
    size = len(data.getbuffer())
    try:
        with np.errstate(invalid="ignore"), warnings.catch_warnings(action="ignore"):
            if source.start.startswith(npy.MAGIC_PREFIX):
                columns.update(_array_columns("", _array(data, size)))
            else:
                archive, room = zipfile.ZipFile(data), min(_MOST_EXPANSION * size, 8 * MOST_RECORDS)
                for member in archive.namelist()[:_MOST_FIELDS]:
                    array = _array(archive.open(member), room)
                    room -= array.nbytes
                    name = "" if member == "arr_0.npy" else member.removesuffix(".npy")
                    columns.update(_array_columns(name, array))
    except ArenaError:
        raise
    except (
        ValueError,
        TypeError,
        EOFError,
        OSError,
        SyntaxError,
        RuntimeError,
        OverflowError,
        TokenError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        why = str(error).partition("\n")[0][:80]
        raise UnclearError(f"is no NumPy file that can be read: {why}.") from None
    return _from_columns("a NumPy array", columns, wanted)


def read_row(lines: list[str], wanted: Wanted) -> Reading | None:
    """A short text whose scores all stand on one line, under or after their label."""
    columns, above = Columns(), ""
    for line in filter(str.strip, lines):
        if row := _ROW.fullmatch(line):
            label = (row[1] or (above if re.fullmatch(r"\D+:\s*", above) else "")).strip(": \t")
            if (label := label or "column 1") in columns:
                return None
            columns[label] = np.array(re.split(r"[\s,;]+", row[2].strip(" \t,;")), np.float64)
        elif re.match(r"\s*\d", line) or (not columns and len(re.split(r"[,;\t]", line)) > 3):
            return None  # It has other rows, or a header.
        above = line
    could_be_scores = "column 1" in columns and not (columns["column 1"] % 1).any()
    if not could_be_scores and all(fields.kind_of(name) is None for name in columns):
        return None
    return _from_columns("a row of scores", columns, wanted)


def read_saved_games(source: Source) -> Reading:
    """The TCG framework's --save has a game a line, with each slide's reward in brackets."""
    scores, skipped = [], 0
    for line in (line for chunk in source.chunks() for line in lines_in(chunk)):
        if SAVED_GAME.fullmatch(line):
            scores.append(sum(map(int, re.findall(r"\[([0-9]{1,9})\]", line.split("|")[1]))))
        else:
            skipped += bool(line.strip())
    records = Episodes(np.arange(len(scores), dtype=np.float64), np.array(scores, np.float64))
    fields_taken = {"score": "the sum of each game's rewards"}
    return Reading("games saved by the TCG framework", fields_taken, records, len(scores), skipped)
