"""Between the messages of the protocol and the library's own types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arena.arrays import U8
from arena.game.rules import Game, rules_named
from arena.game.turn import NO_MOVE, Ended, Reason, Turn
from arena.results.ranks import rank_ranges
from arena.results.standings import Replay, Standing, Standings
from arena.results.stats import Interval, Stats
from arena.v1 import arena_pb2 as pb


def _unpack(data: bytes, dtype: str) -> NDArray[Any]:
    """A copy, because kernels are compiled for writable arrays."""
    return np.frombuffer(data, dtype).copy()


def game_from(info: pb.GameInfo) -> Game:
    evil: Any = info.evil
    return Game.of(info.rules, dict(info.spawn), evil, name=info.name)


def pack_turn(turn: Turn, serial: int, seconds: float) -> pb.PlayResponse:
    response = pb.PlayResponse()
    message = response.turn
    message.serial, message.group, message.seconds = serial, turn.group, seconds
    message.boards, message.legal = turn.boards.tobytes(), turn.legal.tobytes()
    message.rewards, message.numbers = turn.rewards.tobytes(), turn.numbers.tobytes()
    if turn.scores is not None:
        message.scores = turn.scores.tobytes()
    if turn.ended is not None:
        for field, column in turn.ended._asdict().items():
            setattr(message.ended, field, column.tobytes())
    return response


def turn_from(message: pb.Turn, resumed: bool) -> Turn:
    ended = None
    if message.HasField("ended"):
        games = message.ended
        ended = Ended(
            _unpack(games.slots, "<u4"),
            _unpack(games.numbers, "<u4"),
            _unpack(games.boards, "u1").reshape(-1, 16),
            _unpack(games.scores, "<i8"),
            _unpack(games.moves, "<u4"),
            _unpack(games.reasons, "u1"),
        )
    legal = _unpack(message.legal, "u1")
    return Turn(
        message.group,
        _unpack(message.boards, "u1").reshape(len(legal), 16),
        legal,
        _unpack(message.rewards, "<u4"),
        _unpack(message.numbers, "<u4"),
        int(np.count_nonzero(legal)),
        ended,
        message.seconds,
        resumed,
        _unpack(message.scores, "<i8") if resumed and message.scores else None,
    )


_GIVEN_UP = (Reason.TIMEOUT, Reason.CRASH)
_REASON_OF = bytes(byte - NO_MOVE if byte - NO_MOVE in _GIVEN_UP else 0 for byte in range(256))
_PLAIN_MOVE = bytes(min(byte, 4) for byte in range(256))


def pack_moves(moves: U8, serial: int, finish: bool) -> pb.PlayRequest:
    """A server that knows no reasons counts a game that is given up as ended by an illegal move."""
    message = pb.Moves(serial=serial, moves=moves.tobytes(), finish=finish)
    if (reasons := message.moves.translate(_REASON_OF)).strip(b"\0"):
        message.reasons = reasons
    return pb.PlayRequest(moves=message)


def moves_from(message: pb.Moves) -> U8:
    """Raise ValueError unless `reasons` fits the moves."""
    moves = _unpack(message.moves.translate(_PLAIN_MOVE), "u1")
    if message.reasons:
        reasons = _unpack(message.reasons, "u1")
        if len(reasons) != len(moves) or not np.isin(reasons, (0, *_GIVEN_UP)).all():
            raise ValueError("reasons must be empty, or hold a 0, 2 or 3 for each slot")
        moves[reasons > 0] = NO_MOVE + reasons[reasons > 0]
    return moves


def _pack_interval(interval: Interval | None) -> pb.Interval | None:
    return pb.Interval(low=interval[0], high=interval[1]) if interval else None


def _interval(message: pb.Interval) -> Interval:
    return (message.low, message.high)


def pack_stats(stats: Stats) -> pb.Stats:
    milestones = [
        pb.Milestone(
            tile=tile,
            reached=stats.reached[tile],
            reached_ci=_pack_interval(stats.reached_ci[tile]),
            ended=stats.ended[tile],
            ended_ci=_pack_interval(stats.ended_ci[tile]),
        )
        for tile in stats.reached
    ]
    return pb.Stats(
        games=stats.games,
        mean=stats.mean,
        mean_ci=_pack_interval(stats.mean_ci),
        sd=stats.sd,
        max=stats.max,
        win_rate=stats.win_rate,
        win_rate_ci=_pack_interval(stats.win_rate_ci),
        milestones=milestones,
        illegal=stats.forfeits["illegal"],
        timeout=stats.forfeits["timeout"],
        crash=stats.forfeits["crash"],
    )


def stats_from(message: pb.Stats) -> Stats:
    return Stats(
        games=message.games,
        mean=message.mean,
        mean_ci=_interval(message.mean_ci) if message.HasField("mean_ci") else None,
        sd=message.sd,
        max=message.max,
        win_rate=message.win_rate,
        win_rate_ci=_interval(message.win_rate_ci),
        reached={m.tile: m.reached for m in message.milestones},
        reached_ci={m.tile: _interval(m.reached_ci) for m in message.milestones},
        ended={m.tile: m.ended for m in message.milestones},
        ended_ci={m.tile: _interval(m.ended_ci) for m in message.milestones},
        forfeits={"illegal": message.illegal, "timeout": message.timeout, "crash": message.crash},
    )


def pack_standings(table: Standings) -> pb.Standings:
    rows = [
        pb.Standing(
            rank=row.rank,
            name=row.name,
            runs=row.runs,
            stats=pack_stats(row.stats),
            tied_with_next=row.tied_with_next,
            finished=row.finished,
        )
        for row in table.rows
    ]
    return pb.Standings(
        game=table.game, description=table.description, current=table.current, rows=rows
    )


def standings_from(table: pb.Standings) -> Standings:
    results = [stats_from(row.stats) for row in table.rows]
    rows = [
        Standing(
            row.rank, row.name, table.game, row.runs, stats, row.tied_with_next, ranks, row.finished
        )
        for row, stats, ranks in zip(table.rows, results, rank_ranges(results), strict=True)
    ]
    return Standings(table.game, table.description, table.current, rows)


def pack_replay(replay: Replay) -> pb.ReplayResponse:
    return pb.ReplayResponse(
        number=replay.number,
        rules=replay.rules.name,
        boards=replay.boards.tobytes(),
        moves=replay.moves.tobytes(),
        scores=replay.scores.tobytes(),
        reason=Reason.ILLEGAL if replay.reason == Reason.CRASH else replay.reason,
        crashed=replay.reason == Reason.CRASH,
    )


def replay_from(message: pb.ReplayResponse) -> Replay:
    return Replay(
        message.number,
        rules_named(message.rules),
        _unpack(message.boards, "u1").reshape(-1, 16),
        _unpack(message.moves, "u1"),
        _unpack(message.scores, "<i8"),
        Reason.CRASH if message.crashed else Reason(message.reason),
    )
