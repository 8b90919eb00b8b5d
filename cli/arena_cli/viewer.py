"""A replay in the terminal."""

from rich.console import Console
from rich.live import Live
from rich.text import Text

from arena.game.rules import MOVES
from arena.game.turn import Reason
from arena.results.standings import Replay
from arena_cli.keys import key_presses

_COLOURS = "cdc1b4 eee4da ede0c8 f2b179 f59563 f67c5f f65e3b edcf72 edcc61 edc850 edc53f edc22e"
_BEYOND = "7b5cd6 5c7cd6 3c9dab 3c3a32"
_JUMPS = {"right": 1, "left": -1, "down": 100, "up": -100, "end": 2**31, "home": -(2**31)}
_HELP = "left/right step  up/down 100  home/end  space play  +/- speed  q quit"
_ENDINGS = {
    Reason.FINISHED: "no move left",
    Reason.ILLEGAL: "ended by an illegal move",
    Reason.TIMEOUT: "ended by timeout",
}


def _caption(record: Replay, step: int) -> str:
    move = MOVES[record.moves[step - 1]] if step else "start"
    ending = f", {_ENDINGS[record.reason]}" if step == len(record.moves) else ""
    return f"move {step}/{len(record.moves)}: {move}, score {record.scores[step]}{ending}"


def print_all(record: Replay, title: str) -> None:
    print(title)
    for step, board in enumerate(record.boards):
        print(f"\n{_caption(record, step)}\n{record.rules.text(board)}")


def _style(record: Replay, tile: int) -> str:
    """The familiar colours, stretched so that the winning tile of either game is gold."""
    win, colours, beyond = record.rules.index(record.rules.win), _COLOURS.split(), _BEYOND.split()
    if tile > win:
        return f"bold #ffffff on #{beyond[min(tile - win, len(beyond)) - 1]}"
    return f"bold #3c3a32 on #{colours[round(tile * (len(colours) - 1) / win)]}"


def _frame(record: Replay, title: str, step: int, speed: int) -> Text:
    frame = Text(f"{title}\n{_caption(record, step)}\n\n")
    for row in record.boards[step].reshape(4, 4).tolist():
        for line in range(3):
            for tile in row:
                label = record.rules.tiles[tile] if tile and line == 1 else ""
                frame.append(f"{label:^9}", _style(record, tile)).append("  ")
            frame.append("\n")
        frame.append("\n")
    return frame.append(f"{_HELP}\n{speed} moves a second", "dim")


def step_through(record: Replay, title: str) -> None:
    step, speed, playing = 0, 8, False
    with key_presses() as pressed, Live(console=Console(), auto_refresh=False) as screen:
        while True:
            screen.update(_frame(record, title, step, speed), refresh=True)
            stride = max(1, speed // 32)
            keys = pressed(stride / speed if playing else 60)
            step += stride * (playing and not keys)
            for key in keys:
                if key == "q":
                    return
                step = max(0, min(step + _JUMPS.get(key, 0), len(record.moves)))
                playing = key not in _JUMPS and playing != (key == " ")
                speed = {"+": min(2 * speed, 1024), "-": max(speed // 2, 1)}.get(key, speed)
            step = min(step, len(record.moves))
            playing &= step < len(record.moves)
