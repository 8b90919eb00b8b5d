import json

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from hypothesis import given
from hypothesis import strategies as st

import arena
import oracle
from arena.game.game_queue import GameQueue
from arena.game.replay import replay
from arena.game.rules import RULES, Game
from arena.game.table import Table
from arena.game.turn import Reason
from support import DATA, Corner

SECRET = bytes(range(32))
every_game = pytest.mark.parametrize("rules", RULES)


@every_game
def test_analyze_gives_the_known_slides(cli, rules):
    cases = DATA / f"slides-{rules}.jsonl"
    printed = cli("analyze", cases, "--game", rules, "--json").text
    assert list(map(json.loads, printed.splitlines())) == [
        json.loads(line) for line in cases.read_text().splitlines()
    ]


@every_game
@given(data=st.data())
def test_slides_match_the_oracle(rules, data):
    tiles = RULES[rules].tiles
    low = data.draw(st.integers(1, len(tiles) - 3))
    near = st.sampled_from([0, *tiles[low : low + 3]])
    board = data.draw(st.lists(near, min_size=16, max_size=16))
    assert arena.outcomes(board, rules) == {
        arena.MOVES[move]: oracle.slide(board, move, rules)[::-1]
        for move in oracle.legal_moves(board, rules)
    }


@every_game
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 131])
def test_boards_that_slide_side_by_side_do_not_mix(rules, count):
    played, random = RULES[rules], np.random.default_rng(count)
    low = random.integers(1, len(played.tiles) - 2, (count, 1))
    boards = (low + random.integers(0, 3, (count, 16))) * (random.random((count, 16)) < 0.8)
    afters, rewards, legal = arena.slide(boards, played)
    for row, board in enumerate(played.values(boards).tolist()):
        found = list(zip(played.values(afters[row]).tolist(), rewards[row].tolist(), strict=True))
        assert found == [oracle.slide(board, move, rules) for move in range(4)]
        assert legal[row] == sum(1 << move for move in oracle.legal_moves(board, rules))


def oracle_game(game, number):
    """A corner bot's game, with spawns from another implementation of ChaCha20."""
    nonce = bytes(4) + number.to_bytes(12, "little")
    stream = Cipher(algorithms.ChaCha20(SECRET, nonce), None).encryptor()

    def spawn(board):
        empty = [cell for cell in range(16) if not board[cell]]
        cell, rest = divmod(int.from_bytes(stream.update(bytes(4)), "little") * len(empty), 2**32)
        (small, odds), (large, _) = game.spawn
        board[empty[cell]] = small if rest < odds * 2**32 else large
        return board

    board, score, moves = spawn(spawn([0] * 16)), 0, []
    while legal := oracle.legal_moves(board, game.rules.name):
        board, reward = oracle.slide(board, legal[-1], game.rules.name)
        board, score, moves = spawn(board), score + reward, [*moves, legal[-1]]
    return board, score, moves


def corner(turn):
    return Corner().choose(arena.Batch(turn.boards, turn.legal, turn.numbers, 1)).astype(np.uint8)


@pytest.mark.parametrize("game", [Game.of("2048"), Game.of("2584", {1: 0.75, 3: 0.25})])
@pytest.mark.parametrize("width", [1, 3, 50])
def test_each_game_follows_its_own_stream_at_any_width(game, width):
    table, finals = Table(game, SECRET, GameQueue(7)), {}
    turn = table.deal(width)
    while turn.live:
        turn = table.step(corner(turn), width)
        for _, number, board, score, moves, _ in zip(*turn.ended or (), strict=True):
            finals[int(number)] = game.rules.values(board).tolist(), score, moves
    expected = {number: oracle_game(game, number) for number in range(7)}
    assert finals == {
        n: (board, score, len(moves)) for n, (board, score, moves) in expected.items()
    }


def test_a_replay_ends_where_the_game_did_and_refuses_a_damaged_record():
    game = Game.of()
    board, score, moves = oracle_game(game, 5)
    boards, scores = replay(game, SECRET, 5, np.array(moves))
    assert (game.rules.values(boards[-1]).tolist(), scores[-1]) == (board, score)
    with pytest.raises(arena.ArenaError, match="damaged"):
        replay(game, SECRET, 5, np.array([*moves, 0]))


def test_an_illegal_move_ends_one_game_and_spawns_nothing():
    table = Table(Game.of(), SECRET, GameQueue(200))
    turn = table.deal(200)
    moves, before = corner(turn), turn.boards.copy()
    blocked = int(np.flatnonzero(turn.legal & 1 == 0)[-1])
    moves[blocked], moves[0] = 0, 200
    ended = table.step(moves, 200).ended
    assert ended.numbers.tolist() == [0, blocked]
    assert ended.reasons.tolist() == [Reason.ILLEGAL] * 2
    assert (ended.boards == before[[0, blocked]]).all()


def test_episodes_hold_every_step_of_their_games():
    game, episodes = Game.of("2584"), []

    class Collector(Corner):
        def learn(self, episode):
            episodes.append(episode)

    arena.train(Collector(), game, 30, width=7, seed=1)
    assert sorted(episode.number for episode in episodes) == list(range(30))
    for episode in episodes:
        boards, afters = (game.rules.values(b).tolist() for b in (episode.boards, episode.afters))
        slides = [oracle.slide(b, m, "2584") for b, m in zip(boards, episode.moves, strict=False)]
        assert slides == list(zip(afters, episode.rewards, strict=True))
        assert ((episode.boards[1:] != episode.afters).sum(axis=1) == 1).all()
        assert episode.rewards.sum() == episode.score
        assert not oracle.legal_moves(boards[-1], "2584")


def test_a_learner_does_not_end_on_the_longest_games():
    lengths = []

    class Collector(Corner):
        def learn(self, episode):
            lengths.append(len(episode.moves))

    arena.train(Collector(), Game.of(), 3000, width=1500, seed=1)
    assert len(lengths) == 3000
    assert np.mean(lengths[-200:]) == pytest.approx(np.mean(lengths), rel=0.1)


def test_the_adversary_at_least_halves_a_trained_score(cli, here):
    (here / "arena.toml").write_text("""
        [games.minimax]
        rules = "2048"
        evil = "adversary"
        [games.informed]
        rules = "2048"
        evil = "adversary"
        evil_weights = "w"
    """)
    cli("train", "--kind=td-after", "--episodes=8000", "--weights=w", "--seed=1")
    means = {
        game: cli("train", "--weights=w", "--episodes=0", "--test=300", "--game", game, "--json")
        for game in ("2048", "minimax", "informed")
    }
    usual, minimax, informed = (result.json["test"]["mean"] for result in means.values())
    assert minimax < usual / 2
    assert informed < usual / 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 3" + " 0" * 14, "line 1: 2048 has no tile 3"),
        ("\n2 2 2", "line 2: a board has 16 cells, not 3"),
        ("two", "'two' is not a tile"),
        ("", "holds no board"),
    ],
)
def test_a_bad_board_is_named_with_its_line(cli, here, text, words):
    (here / "boards.txt").write_text(text)
    assert words in cli("analyze", "boards.txt").error


def test_analyze_draws_boards_from_standard_input(launch):
    shown = launch("analyze", stdin=-1).communicate("2,2" + ",0" * 14 + "\n")[0]
    assert "left +4" in shown
    assert "up" not in shown


def test_the_library_refuses_tile_values_in_place_of_indices():
    with pytest.raises(arena.ArenaError, match="tile indices"):
        arena.slide(np.full((1, 16), 2048), RULES["2048"])
