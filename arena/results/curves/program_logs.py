"""Logs that a trainer printed: a line per episode, or a block per 1,000 episodes."""

import re

import numpy as np

from arena.results.curves.series import Curve, Episodes, Floats, restarts, split_episodes
from arena.results.curves.source import NUMBER, Source

_EPISODE = re.compile(
    rf"episodes?[\s:=#]*({NUMBER})[\s,;|:]*(?:(?:total|final|game|mean|avg|average) )?"
    rf"score[\s:=]*({NUMBER})(?![\w.])",
    re.IGNORECASE,
)
_EPISODE_START = re.compile(r"\s*episode[\s:=#]*\d+[\s,;|:]*score", re.IGNORECASE)
_BLOCK = re.compile(
    rf"(?:^|\s)({NUMBER})\s+(?:mean|avg)\s*[=:]\s*({NUMBER})[\s,;]*(?:m|$)", re.IGNORECASE
)
_BLOCK_START = re.compile(r"\s*\d+\s+(?:mean|avg)\s*[=:]", re.IGNORECASE)
_TILE = re.compile(rf"\s*(\d+)\s+({NUMBER})\s*%\s*\(\s*({NUMBER})\s*%\s*\)")


def episode_lines(source: Source) -> list[Episodes]:
    """From lines such as `episode : 1, score : 3408`."""
    counter, scores, words, indices = [], [], [], []
    for index, line in enumerate(source.lines):
        if found := _EPISODE.search(line):
            counter.append(source.number(index, found[1]))
            scores.append(source.number(index, found[2]))
            words.append(found[2])
            indices.append(index)
            if index - 2 in indices[-2:] and counter[-1] == counter[-2] + 2:
                raise source.problem(index - 1, "stands where an episode should. Mend it.")
        elif _EPISODE_START.match(line) and not source.may_be_cut(index):
            raise source.problem(index, "has no score that can be read. Mend or remove it.")
    if not scores:
        return []
    source.check_whole(indices, words)
    count = len(scores) - source.cut_score(indices[-1], scores)
    return split_episodes(np.array(counter[:count], np.int64), np.array(scores[:count]))


def _reached(blocks: list[dict[int, tuple[float, float]]]) -> dict[int, Floats]:
    """A block lists only the tiles that games ended on. Others have the rate of the next listed."""

    def rate(block: dict[int, tuple[float, float]], tile: int) -> float:
        above = [listed for listed in block if listed >= tile]
        if above:
            return block[min(above)][0] / 100
        whole = sum(ended for _, ended in block.values()) > 99
        return 0.0 if whole else float("nan")

    tiles = sorted({tile for block in blocks for tile in block})
    return {tile: np.array([rate(block, tile) for block in blocks]) for tile in tiles}


def block_lines(source: Source) -> list[Curve]:
    """From lines such as `1000 mean = 4835.5 max = 24028`, each followed by its tiles' lines."""
    counter, means = [], []
    blocks: list[dict[int, tuple[float, float]]] = []
    for index, line in enumerate(source.lines):
        if found := _BLOCK.search(line):
            if source.may_be_cut(index) and found.end(2) == len(line):
                break
            counter.append(source.number(index, found[1]))
            means.append(source.number(index, found[2]))
            blocks.append({})
        elif blocks and (found := _TILE.match(line)):
            rates = source.number(index, found[2]), source.number(index, found[3])
            blocks[-1][int(found[1])] = rates
        elif _BLOCK_START.match(line) and not source.may_be_cut(index):
            raise source.problem(index, "has no mean that can be read. Mend or remove it.")
    episodes = np.array(counter, np.int64)
    parts = restarts(episodes) if counter else []
    return [Curve(episodes[p], np.array(means[p]), None, _reached(blocks[p])) for p in parts]
