"""Finding the game and the full settings of a bot that plays with no server."""

from pathlib import Path

from arena.game.rules import Game
from arena.settings.bot import BotSettings
from arena.settings.config import load_config
from arena_bots.options import identified, resolve, stored_header


def set_up_locally(given: BotSettings, config: Path | None) -> tuple[BotSettings, Game]:
    """With no --game, a weight file brings its game, unless the settings declare that one."""
    games, header = load_config(config), stored_header(given)
    settings = identified(given, header)
    declared = games.games.get(str(settings.game))
    if header and given.game is None and not (declared and declared.given()):
        game = header.game
    else:
        game = games.game(str(settings.game))
    return resolve(settings, header, game, served=False), game
