import os
import shlex
import subprocess
import sys

import psutil
import pytest

import arena
from support import ROOT, Corner, need

EXAMPLES = ROOT / "examples"
PYTHON = shlex.quote(sys.executable)
CORNER = arena.evaluate(Corner(), arena.Game.of(), 12, seed=7).mean


@pytest.fixture
def both_ways(cli, server):
    """The mean of the same 12 games, which must be equal with and without a server."""

    def play(*flags):
        local = cli("train", *flags, "--test=12", "--seed=7", "--json").json["test"]
        served = cli("bot", *flags, "--game=short", "--server", server.address, "--json").json
        assert local == served["ranked"]
        assert local["forfeits"] == {"illegal": 0, "timeout": 0}
        return local["mean"]

    return play


def test_the_function_example(both_ways):
    assert both_ways("--policy", f"{EXAMPLES}/bots/function.py:choose") > 1500


def test_the_batched_example(both_ways):
    assert both_ways("--policy", f"{EXAMPLES}/bots/batched.py:choose") == CORNER


def test_a_file_that_a_policy_leaves_open_is_written_out(launch, here):
    (here / "notes.py").write_text(
        "class Notes:\n"
        "    def __init__(self):\n"
        "        self.file, self.cycle = open('notes.txt', 'w'), self\n"
        "    def __del__(self):\n"
        "        self.file.write('the end')\n"
        "        self.file.close()\n"
        "notes = Notes()\n"
        "def choose(board, legal):\n"
        "    return legal[0]\n"
    )
    assert launch("train", "--policy=notes.py:choose", "--test=1").result().text
    assert (here / "notes.txt").read_text() == "the end"


def test_the_cpp_example(both_ways):
    subprocess.run([need("g++"), "-o", "corner", EXAMPLES / "bots/corner.cpp"], check=True)
    assert both_ways("--exec=./corner") == CORNER


def test_the_course_bot_example(both_ways):
    command = f"{PYTHON} {shlex.quote(str(EXAMPLES / 'bots/course_bot.py'))}"
    assert both_ways("--exec", command, "--protocol=tcg", "--patience=60") > 1500


def test_the_learner_example_learns(cli, launch):
    path = EXAMPLES / "bots/learner.py"
    outcome = cli("train", "--policy", f"{path}:Learner", "--episodes=500", "--test=50", "--json")
    assert outcome.json["test"]["mean"] > 3500
    assert int(launch(path, command=[sys.executable]).result().text.split()[-1]) > 6000


def test_the_node_example(server):
    node = need("node")
    if not (EXAMPLES / "node/node_modules").exists() and not os.environ.get("ARENA_NO_SKIP"):
        pytest.skip("run `npm install` in examples/node first")
    subprocess.run([node, EXAMPLES / "node/bot.js", server.address], check=True, timeout=120)
    assert (
        server.rows("2048")["node"]["mean"]
        == arena.evaluate(Corner(), arena.Game.of(), seed=7).mean
    )


def test_a_library_network_saves_as_weights_that_arena_plays(cli):
    game = arena.Game.of()
    network, board = arena.Network(game.rules, "0123,4567"), game.rules.board([2, 4, 8, 16] * 4)
    assert network.update(board, [100], alpha=0.01) == network.values(board) > 0
    network.save("w", game, "td-after", episodes=3)
    assert arena.Network.load("w").values(board) == network.values(board)
    assert cli("train", "--weights=w", "--episodes=0", "--json").json["test"]["games"] == 1000
    assert all(getattr(arena, name) for name in arena.__all__)


FUNCTION = "import sys, time\ndef choose(board, legal):\n    "


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FUNCTION + "return board[99]", ('mine.py", line 3', "IndexError", "The board")),
        (FUNCTION + "sys.exit(3)", ("SystemExit: 3",)),
        (FUNCTION + "pass", ("answered None", "The board")),
        (FUNCTION + "time.sleep(99)", ("hangs", "time.sleep(99)")),
        ("def choose(:", ("SyntaxError",)),
        ("def chose(): pass", ("Did you mean 'chose'",)),
        (
            "import arena\nchoose = arena.batched(lambda b, l: [0])",
            ("answered [0]", "one for each"),
        ),
    ],
)
def test_a_python_bot_that_fails_is_diagnosed(cli, here, source, words):
    (here / "mine.py").write_text(source)
    result = cli("train", "--policy=mine.py:choose", "--patience=0.1")
    assert result.status == 1
    assert all(text in result.err for text in words), result.err
    assert "adapters" not in result.err


def test_an_illegal_move_is_shown_once_and_prints_stay_out_of_the_json(cli, here):
    (here / "mine.py").write_text(FUNCTION + "print('thinking'); return 'UP'")
    result = cli("train", "--policy=mine.py:choose", "--test=30", "--json")
    assert result.json["test"]["forfeits"]["illegal"] == 30
    assert result.err.count("answered up, which is illegal") == 1


def program(here, body):
    start = "import os, sys, time\nopen('pid', 'w').write(str(os.getpid()))\n"
    (here / "p.py").write_text(start + body)
    return f"--exec={PYTHON} -E p.py"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("time.sleep(99)", ("no answer for 1.5 s", "flush", "The board")),
        ("for _ in sys.stdin: print('left')", ("only when its input ended", "flush")),
        ("sys.exit('out of cheese')", ("exited with status 1", "out of cheese", "The board")),
        ("print('Welcome!', flush=True); time.sleep(99)", ("'Welcome!'", "standard error")),
        ("while True: print('x' * 999, end='')", ("'xxxx",)),
    ],
)
def test_a_program_that_fails_is_diagnosed_and_ended(cli, here, body, words):
    result = cli("train", program(here, body), "--patience=1.5")
    assert result.status == 1
    assert all(text in result.err for text in words), result.err
    assert not psutil.pid_exists(int((here / "pid").read_text()))


def test_pipes_do_not_deadlock_when_every_one_is_full(cli, here):
    body = "for line in sys.stdin: print('L' + ' ' * 99, flush=True); sys.stderr.write(line)"
    outcome = cli("train", program(here, body), "--test=20000", "--width=20000", "--json").json
    assert outcome["test"]["forfeits"]["illegal"] == 20_000


def test_a_missing_program_and_a_course_bot_with_no_player(cli, here):
    assert "cannot start" in cli("train", "--exec=./nothing").error
    command = program(here, "print('@ login demo E(evil)')")
    assert "no player" in cli("train", command, "--protocol=tcg").error
