"""Finding the bot that a command names, its game and its specs, with no server."""

import re
from pathlib import Path

from arena.errors import ArenaError
from arena.settings.config import config_path, load_config
from arena.settings.flags import BotFlags
from arena_bots.kinds import Setup
from arena_bots.request import Request


def set_up_locally(flags: BotFlags, config: Path | None) -> Setup:
    """With no --game, a weight file brings its game, unless the settings declare that one."""
    games, request = load_config(config), Request(flags)
    declared = games.games.get(request.game)
    if request.header and flags.game is None and not (declared and declared.given()):
        game = request.header.game
    else:
        game = games.game(request.game)
    return request.resolve(game)


def frozen_bot(word: str | None, flags: BotFlags, config: Path | None) -> BotFlags:
    """The flags of a bot that only plays, which `word` may name."""
    is_class = _POLICY.fullmatch(word or "")
    chosen = flags.kind or flags.policy or flags.exec or (not is_class and flags.weights)
    if word and chosen:
        raise ArenaError(f"{word} and the flags each choose the bot. Give only one.")
    if not (word or chosen):
        raise ArenaError(f"say which bot: {_FORMS}.")
    if word:
        flags = flags.over(_named(word, config))
    if flags.kind not in (None, "random") and not flags.weights:
        raise ArenaError(f"{flags.kind} plays by a weight file. Give the file's path.")
    return flags.model_copy(update={"episodes": 0, "minutes": None, "log": None, "summary": None})


_FORMS = "a weight file, FILE.py:NAME[@STATE], random, or the name of an entrant in arena.toml"
_POLICY = re.compile(r"(?P<policy>.*\.py:[^:@]*)(@(?P<state>.+))?")


def _named(word: str, config: Path | None) -> BotFlags:
    if Path(word).is_file() and not word.endswith(".py"):
        return BotFlags(weights=Path(word))
    if named := _POLICY.fullmatch(word):
        return BotFlags(
            policy=named["policy"], weights=Path(named["state"]) if named["state"] else None
        )
    if entrant := _entrant(word, config):
        return entrant
    if word == "random":
        return BotFlags(kind=word)
    if word.endswith(".py"):
        raise ArenaError(f"say what to play in {word}, as in {word}:choose.")
    raise ArenaError(f"there is no bot {word!r}. Give {_FORMS}.")


def _entrant(name: str, config: Path | None) -> BotFlags | None:
    from arena_contest.tournaments.trained import trained_entrant

    path = config_path(config)
    return trained_entrant(name, load_config(path), path) if path else None
