"""Games to study: saving them, starting them from given boards, and reviewing them."""

import json
import resource
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import arena
import arena.gym
import arena_bots
from support import ROOT, TINY, Corner

GAME = arena.Game.of()
LATE = [1024, 512, 256, 128, 8, 16, 32, 64, 4, 2, 0, 0, 0, 0, 0, 2]
EARLY = [0] * 14 + [4, 2]
DEAD = [2, 4, 2, 4, 4, 2, 4, 2] * 2
STORED = ROOT / "tests/data/games-1"


def line(board):
    return " ".join(map(str, board)) + "\n"


def rows(board):
    return "".join(line(board[first : first + 4]) for first in range(0, 16, 4))


def saved(path="g.jsonl"):
    return [json.loads(text) for text in Path(path).read_text().splitlines()]


@pytest.fixture(scope="module")
def judge():
    bot = arena_bots.TDAfter(network=TINY[1], seed=1)
    arena.train(bot, GAME, 1000)
    return bot


@pytest.mark.parametrize(("rules", "threads"), [("2048", 1), ("2584", 2)])
def test_saved_games_are_the_scored_ones_in_order_and_obey_the_rules(cli, rules, threads):
    test = ("test", "random", "--games=20", "--seed=1", f"--game={rules}", "--json")
    flags = ("--save-games=g.jsonl", "--log=l.csv", "--width=6", f"--threads={threads}")
    stats, games = cli(*test, *flags).json["test"], saved()
    assert threads > 1 or stats == cli(*test, "--width=6").json["test"]
    logged = np.loadtxt("l.csv", delimiter=",", skiprows=1, usecols=1).tolist()
    assert [game["score"] for game in games] == logged
    assert [(game["version"], game["game"]) for game in games] == [(1, n + 1) for n in range(20)]
    for game in games[::4]:
        boards = game["boards"]
        assert sum(game["rewards"]) == game["score"]
        assert not arena.outcomes(boards[-1], rules)
        steps = zip(boards[:-1], game["moves"], game["rewards"], boards[1:], strict=True)
        for board, move, reward, then in steps:
            points, after = arena.outcomes(board, rules)[move]
            assert points == reward
            assert [old for old, new in zip(after, then, strict=True) if old != new] == [0]


def test_the_arrays_hold_the_same_games_as_the_lines(here):
    for name in ("g.jsonl", "g.npz"):
        arena.evaluate(Corner, GAME, 9, seed=1, save_games=name)
    games = saved()
    with np.load("g.npz") as file:
        arrays = dict(file)
    assert (arrays["version"], arrays["rules"]) == (1, "2048")
    values = arrays["tiles"][arrays["boards"]].tolist()
    assert values == [board for game in games for board in game["boards"][:-1]]
    assert arrays["tiles"][arrays["finals"]].tolist() == [game["boards"][-1] for game in games]
    assert [arena.MOVES[m] for m in arrays["moves"]] == [m for g in games for m in g["moves"]]
    assert arrays["rewards"].tolist() == [reward for game in games for reward in game["rewards"]]
    assert arrays["lengths"].tolist() == [len(game["moves"]) for game in games]
    assert arrays["scores"].tolist() == [game["score"] for game in games]
    assert sorted(path.name for path in here.iterdir()) == ["g.jsonl", "g.npz"]


@pytest.mark.parametrize("name", ["g.jsonl", "g.npz"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, FileNotFoundError])
def test_a_run_that_is_cut_short_keeps_its_finished_games(here, name, error):
    class Quitter(Corner):
        ended = 0

        def end(self, ended):
            self.ended += len(ended.numbers)
            if self.ended >= 7:
                raise error

    with pytest.raises(error):
        arena.evaluate(bot := Quitter(), GAME, 99, width=4, seed=1, save_games=name)
    assert bot.ended == len(saved() if name == "g.jsonl" else np.load(name)["scores"])


def test_lines_are_written_as_games_end(here):
    class Reader(Corner):
        def end(self, ended):
            assert len(saved()) == ended.numbers[0] + 1

    assert arena.evaluate(Reader, GAME, 3, width=1, save_games="g.jsonl").games == 3


def test_a_full_disk_is_named_and_leaves_whole_lines(here):
    arena.evaluate(Corner, GAME, 1, save_games="g.jsonl")  # The kernel cache is written by now.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        for name in ("g.jsonl", "g.npz"):
            with pytest.raises(arena.ArenaError, match=f"cannot write {name}"):
                arena.evaluate(Corner, GAME, 50, seed=1, save_games=name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 0 < len(saved()) < 50


def test_a_forfeited_game_is_saved_without_its_illegal_move(here, judge):
    start = [2] + [0] * 14 + [2]
    arena.evaluate(
        lambda *_: "left", GAME, 2, start=[start, LATE[:4] + [0] * 12], seed=1, save_games="g.jsonl"
    )
    first, second = saved()
    assert (first["end"], len(first["boards"])) == ("illegal", len(first["moves"]) + 1)
    assert (second["end"], second["moves"], len(second["boards"])) == ("illegal", [], 1)
    assert {mistake.game for mistake in arena.review("g.jsonl", judge)} == {1}


def test_games_start_from_the_boards_in_turn(cli, here):
    (here / "b.txt").write_text(f"# late\n{rows(LATE)}\n{line(EARLY)}")
    test = ("test", "random", "--from=b.txt", "--games=5", "--seed=1", "--save-games=g.jsonl")
    assert "from 2 boards, 5 test games" in cli(*test, "--width=2").err
    games = saved()
    assert [game["boards"][0] for game in games] == [LATE, EARLY, LATE, EARLY, LATE]
    assert len({str(game["boards"]) for game in games}) == 5
    assert all(game["score"] == sum(game["rewards"]) for game in games)


def test_the_library_starts_from_values_indices_or_a_file(here):
    (here / "b.txt").write_text(rows(LATE))
    forms = [
        LATE,
        [LATE],
        np.reshape(LATE, (4, 4)),
        GAME.rules.board(LATE),
        "b.txt",
        here / "b.txt",
    ]
    games = [arena.watch(Corner, GAME, seed=1, start=form) for form in forms]
    assert GAME.rules.values(games[0].boards[0]).tolist() == LATE
    assert all(np.array_equal(game.boards, games[0].boards) for game in games)
    means = {arena.evaluate(Corner, GAME, 9, seed=1, start=LATE, width=w).mean for w in (1, 4, 9)}
    assert len(means) == 1


@pytest.mark.parametrize(
    ("start", "words"),
    [
        ([LATE, DEAD], "board 2: this board has no legal move"),
        ([0] * 16, "no legal move"),
        ([1, 1] + [0] * 14, "no tile 1. A uint8 array holds tile indices"),
        (np.full(16, 64, np.uint8), "no tile index 64"),
        ([2.5] * 16, "no tile 2.5"),
        ([], "16 tile values"),
        ([LATE, [2]], "16 tile values"),
    ],
)
def test_a_bad_start_is_refused(start, words):
    with pytest.raises(arena.ArenaError, match=words):
        arena.evaluate(Corner, GAME, 1, start=start)


@pytest.mark.parametrize(
    "text",
    [
        rows(LATE),
        rows(LATE).replace(" ", "\t").replace("\n", "\r\n").strip(),
        GAME.rules.text(GAME.rules.board(LATE)[0]),
        str(np.reshape(LATE, (4, 4))),
        str(np.reshape(LATE, (4, 4)).astype(int).tolist()).replace("], ", "],\n"),
        "+--+--+\n" + rows(LATE).replace(" ", "|").replace("\n", "|\n+--+--+\n"),
    ],
)
def test_a_board_may_be_four_rows(cli, here, text):
    (here / "b.txt").write_text(f"{text}\n{text}")
    printed = cli("analyze", "b.txt", "--json").text.splitlines()
    assert [json.loads(one)["board"] for one in printed] == [LATE, LATE]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (line(LATE) + "\n" + rows(DEAD), (), "b.jsonl, line 3: this board has no legal move"),
        (rows(LATE).replace("32", "33"), (), "line 2: 2048 has no tile 33"),
        (rows(LATE).replace("32 ", ""), (), "line 2: a row has 4 cells, not 3"),
        (rows(LATE).replace("64\n", "64\n\n"), (), "line 1: this board ends after 2 rows"),
        (line(LATE[:4]) + line(LATE), (), "line 1: this board ends after 1 row."),
        (rows(LATE) + "2 2 0 0", (), "line 5: this board ends after 1 row."),
        ("2,,4,,,,8,,16,,,,,,,\n" * 4, (), "line 1: this line has cells with nothing in them"),
        (line(LATE), ("--save-games=b.jsonl",), "for something else"),
        (line(LATE), ("--save-games=g.csv",), ".jsonl or .npz"),
        (line(LATE), ("--save-games=no/g.npz",), "does not exist"),
        (line(LATE), ("--protocol=tcg",), "keeps its own boards"),
    ],
)
def test_a_test_that_cannot_be_played_says_why_and_writes_nothing(cli, here, text, flags, words):
    (here / "b.jsonl").write_text(text)
    assert words in cli("test", "random", "--from=b.jsonl", *flags).error
    assert [path.read_text() for path in here.iterdir()] == [text]


def test_an_environment_resets_to_a_given_board():
    env = gymnasium.make("arena/2048-v0")
    shown, info = env.reset(seed=1, options={"board": LATE})
    assert GAME.rules.values(shown).ravel().tolist() == LATE
    assert info["action_mask"].tolist() == [m in arena.outcomes(LATE) for m in arena.MOVES]
    then = env.step(1)[0]
    assert np.array_equal(env.reset(seed=1, options={"board": shown})[0], shown)
    assert np.array_equal(env.step(1)[0], then)
    with pytest.raises(arena.ArenaError, match="no legal move"):
        env.reset(options={"board": DEAD})
    assert np.count_nonzero(env.reset()[0]) == 2

    envs = gymnasium.make_vec("arena/2048-v0", 3)

    def reset(**options):
        return GAME.rules.values(envs.reset(options=options)[0]).reshape(3, 16).tolist()

    assert reset(board=LATE) == [LATE] * 3
    mask = np.array([False, True, True])
    assert reset(board=[EARLY, EARLY, LATE], reset_mask=mask) == [LATE, EARLY, LATE]
    with pytest.raises(arena.ArenaError, match="one for each environment"):
        reset(board=[LATE, EARLY])


@pytest.mark.parametrize("depth", [1, 2])
def test_a_review_lists_the_costliest_moves_by_the_values_of_analyze(cli, here, judge, depth):
    judge.save("w")
    for name in ("g.jsonl", "g.npz"):
        arena.evaluate(Corner, GAME, 4, seed=1, save_games=name)
    steps = [
        {"game": game["game"], "step": step + 1, "board": game["boards"][step], "played": move}
        for game in saved()
        for step, move in enumerate(game["moves"])
    ]
    (here / "b.txt").write_text("".join(line(step["board"]) for step in steps))
    analyses = cli("analyze", "b.txt", "--weights=w", f"--depth={depth}", "--json").text
    for step, found in zip(steps, map(json.loads, analyses.splitlines()), strict=True):
        best, played = (found["moves"][move]["value"] for move in (found["best"], step["played"]))
        step |= {"best": found["best"], "loss": float(np.float32(best - played))}
    wanted = sorted(steps, key=lambda step: -step["loss"])[:25]
    review = ("--judge=w", f"--depth={depth}", "--top=25")
    assert cli("review", "g.jsonl", *review, "--json").json == wanted
    assert cli("review", "g.npz", *review, "--json").json == wanted
    found = arena.review("g.jsonl", judge=arena_bots.load("w", depth=depth))
    assert [mistake._asdict() for mistake in found] == wanted[:10]
    first = wanted[0]
    assert (
        f"1. game {first['game']}, move {first['step']}: played {first['played']}, and "
        f"{first['best']} is worth {first['loss']:,.0f} more\n"
        f"{GAME.rules.text(GAME.rules.board(first['board'])[0])}\n"
    ) in cli("review", "g.jsonl", *review).text


def test_one_game_is_reviewed_by_its_number_or_its_score(cli, judge):
    judge.save("w")
    arena.evaluate(Corner, GAME, 5, seed=1, save_games="g.jsonl")
    everything = arena.review("g.jsonl", judge, 10_000)
    worst, _, median, _, best = sorted(saved(), key=lambda game: game["score"])
    for which, game in (("worst", worst), ("median", median), ("best", best), (2, saved()[1])):
        wanted = [mistake for mistake in everything if mistake.game == game["game"]][:10]
        assert arena.review("g.jsonl", judge, which=which) == wanted != []
    review = ("review", "g.jsonl", "--judge=w")
    text = cli(*review, "--which=worst").text
    assert f"in game {worst['game']}, which scored {worst['score']:,}" in text
    assert text.endswith(f"{GAME.rules.text(GAME.rules.board(worst['boards'][-1])[0])}\n")
    assert "from 1 to 5" in cli(*review, "--which=6").error
    for which in ("0", "-1", "1.5", "last", ""):
        assert "counts games from 1" in cli(*review, f"--which={which}").error


def test_a_judge_finds_no_fault_in_its_own_games(cli, judge):
    judge.save("w")
    cli("test", "w", "--games=5", "--save-games=g.npz")
    assert cli("review", "g.npz", "--judge=w", "--json").json == []
    assert "every one of these moves" in cli("review", "g.npz", "--judge=w").text


def test_a_ranked_run_is_reviewed_as_its_saved_games_are(cli, judge, server):
    judge.save("w")
    server.rank("reviewed", game="short")
    cli(
        "test",
        "--policy",
        f"{ROOT}/tests/support.py:Corner",
        "--seed=7",
        "--games=12",
        "--save-games=g.npz",
    )
    review = ("--judge=w", "--json")
    wanted = cli("review", "g.npz", *review).json
    assert cli("review", "reviewed", *review, "--data", server.data).json == wanted
    assert cli("review", "reviewed", *review, "--server", server.address).json == wanted
    for place in (("--data", server.data), ("--server", server.address)):
        assert "Did you mean 'reviewed'" in cli("review", "reviewd", "--judge=w", *place).error
        for which in ("--which=worst", "--which=median", "--which=12"):
            wanted = cli("review", "g.npz", which, *review).json
            assert cli("review", "reviewed", which, *review, *place).json == wanted
        assert "from 1 to 12" in cli("review", "reviewed", "--which=13", *review, *place).error


def test_a_judge_must_fit_the_games(cli, here, judge, capsys):
    judge.save("w")
    arena.evaluate(Corner, arena.Game.of("2584"), 1, save_games="g.jsonl")
    assert "games of 2584, and the judge plays 2048" in cli("review", "g.jsonl", "--judge=w").error
    assert "only picks a move" in cli("review", "g.jsonl", "--judge=random").error
    with pytest.raises(arena.ArenaError, match="only picks a move"):
        arena.review("g.jsonl", judge=Corner)
    arena.evaluate(Corner, arena.Game.of("2048", {2: 0.5, 4: 0.5}), 1, save_games="g.npz")
    assert arena.review("g.npz", judge)
    assert "other spawn probabilities" in capsys.readouterr().err
    assert judge.game == GAME


def test_files_of_version_1_and_of_other_programs_are_read(here, judge):
    wanted = arena.review(STORED / "games.jsonl", judge)
    assert len(wanted) == 10
    assert arena.review(STORED / "games.npz", judge) == wanted
    bare = [
        {key: game[key] for key in ("boards", "moves")} for game in saved(STORED / "games.jsonl")
    ]
    (here / "g.jsonl").write_text("\r\n\r\n".join(map(json.dumps, bare)), "utf-16")
    assert arena.review("g.jsonl", judge) == wanted


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("games.jsonl", lambda data: data[:-9], "line 2: this is not a whole game"),
        ("games.jsonl", lambda data: data.replace(b'n":1', b'n":2'), "version 2. Upgrade"),
        ("games.jsonl", lambda data: data.replace(b'"left"', b'"up"'), "do not lead to the next"),
        ("games.jsonl", lambda data: data.replace(b'"left",', b"", 1), "moves needs"),
        ("games.jsonl", lambda data: data.replace(b"512", b"513"), "line 1: 2048 has no tile 513"),
        ("games.jsonl", lambda _: b"[1]", "line 1: this is not a whole game"),
        ("games.jsonl", lambda _: b"", "holds no game"),
        ("games.npz", lambda data: data[:-99], "damaged"),
    ],
)
def test_a_damaged_file_is_refused(here, judge, name, spoil, words):
    (here / name).write_bytes(spoil((STORED / name).read_bytes()))
    with pytest.raises(arena.ArenaError, match=words):
        arena.review(name, judge)


@pytest.mark.parametrize("reward", ["score", "moves"])
def test_review_and_analyze_say_when_values_are_not_points(cli, here, reward):
    cli("train", "--kind=td-after", *TINY, f"--reward={reward}", "--episodes=1", "--weights=w")
    arena.evaluate(Corner, GAME, 1, save_games="g.jsonl")
    (here / "board.txt").write_text(line(LATE))
    said = [
        cli("review", "g.jsonl", "--judge=w", "-o", "review.html").out,
        (here / "review.html").read_text("utf-8"),
        cli("analyze", "board.txt", "--weights=w").err,
    ]
    assert ["Values are not points" in text for text in said] == [reward == "moves"] * 3
