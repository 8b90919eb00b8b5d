"""A review as one HTML file."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from arena.play.review import JudgedGame, Review
from arena.system.files import replacing
from arena_server.web.data import compact
from arena_server.web.render import page


def _game_data(judged: JudgedGame) -> dict[str, Any]:
    """`losses` has one figure for each move that is not the judge's `best`."""
    losses = judged.losses[judged.best != judged.replay.moves]
    return compact(judged.replay) | {
        "best": "".join(map(str, judged.best.tolist())),
        "values": np.round(judged.values).astype(np.int64).tolist(),
        "losses": np.round(losses.astype(float), 1).tolist(),
    }


def write_review(review: Review, title: str, summary: str, path: Path) -> None:
    shown = {
        "title": title,
        "summary": summary,
        "mistakes": [mistake._asdict() for mistake in review.mistakes],
        "games": {number: _game_data(judged) for number, judged in review.judged.items()},
    }
    with replacing(path) as file:
        file.write(page({"live": False, "written": time.time(), "review": shown}).encode())
