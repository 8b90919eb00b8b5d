"""How many games to play at once, when the user does not say."""

from arena.settings.bot import BotSettings

_OWN_BOT, _FROZEN, _RANDOM = 64, 1024, 16_384


def default_width(settings: BotSettings, served: bool, learning: bool, episodes: int) -> int:
    """Each batch has a fixed cost in Python, and a larger one on the wire, so wide is fast.

    But a game that is still running has taught the learner nothing yet. So a learner keeps its
    running games a small share of the episodes that it has had.
    """
    if settings.kind is None:
        return _OWN_BOT
    if settings.kind == "random":
        return _RANDOM
    if not learning:
        return _FROZEN * (4 if served else settings.threads)
    if served:
        return min(max(episodes // 4, 1024), 4096) // 64 * 64
    return min(max(episodes // 12, 256), 1024) // 64 * 64 * settings.threads
