"""Telling from a file's first bytes what it is, to refuse it by name."""

import re

_PICKLE = "a Python pickle, which arena never loads, since that would run any code in it"
_SIGNATURES = (
    (rb"\x80[\x02-\x05]|\([dl]p\d+\n|[}\]]q.|c[\w.]+\n\w+\n[pq]", _PICKLE),
    (rb"PK\x03\x04.{26}[^\0]*data\.pkl", f"a PyTorch file: {_PICKLE}"),
    (rb"PK\x03\x04.{26}(\[Content_Types|xl/|_rels|docProps|mimetype)", "a workbook or a document"),
    (rb"\xd0\xcf\x11\xe0", "a workbook or a document"),
    (rb"\xfd7zXZ", "compressed. Unpack it with `xz -d`"),
    (rb"\x1f\x8b\x08", "compressed. Unpack it with `gunzip`"),
    (rb"BZh\d1AY", "compressed. Unpack it with `bunzip2`"),
    (rb"version https://git-lfs", "a Git LFS pointer. Fetch the real file with `git lfs pull`"),
    (rb"\x89PNG|\xff\xd8\xff|%PDF", "a picture"),
)


def foreign_format(start: bytes) -> str | None:
    """As in "FILE is ...", for formats that arena does not read."""
    return next((what for mark, what in _SIGNATURES if re.match(mark, start, re.DOTALL)), None)
