"""Printing what a session came to."""

import json

from arena.play.session import Played
from arena.results.stats import Stats
from arena.settings.bot import BotSettings


def _line(label: str, played: Played, stats: Stats) -> str:
    low, high = stats.win_rate_ci
    forfeits = "".join(f", {n:,} {why}" for why, n in stats.forfeits.items() if n)
    return (
        f"{label}: {stats.games:,} games, mean {stats.mean_text()}, best {stats.max:,}, "
        f"wins {stats.win_rate:.1%} ({low:.1%} to {high:.1%}){forfeits}, in {played.seconds:.1f} s"
    )


def print_outcome(settings: BotSettings, parts: dict[str, Played], as_json: bool) -> None:
    """`parts` holds "training", and "ranked" or "test" if it was played."""
    if as_json:
        training, frozen = parts["training"], parts.get("ranked") or parts.get("test") or Played()
        outcome: dict[str, object] = {"name": settings.name, "game": settings.game}
        outcome |= {"moves": training.moves, "seconds": training.seconds}
        for label in ("training", "ranked", "test"):
            stats = parts.get(label, Played()).stats
            outcome[label] = stats and stats.to_json()
        outcome |= {"frozen_moves": frozen.moves, "frozen_seconds": frozen.seconds}
        print(json.dumps(outcome))
        return
    for label, played in parts.items():
        if stats := played.stats:
            print(_line(label, played, stats))
            if label != "training":
                seen = [(t, rate) for t, rate in stats.reached.items() if stats.ended[t]]
                print("  reached " + ", ".join(f"{t}: {rate:.1%}" for t, rate in seen[-6:]))
