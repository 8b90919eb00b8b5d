import csv
import io
import os
import signal
import socket

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import arena
import oracle
from arena.client import wire
from arena.v1 import arena_pb2 as pb
from support import TINY, Corner, Stream, stub

RANDOM_PLAY = {
    "2048": (1095, 535, {"64": 0.930, "128": 0.555, "256": 0.079}),
    "fours": (1012, 506, {"64": 0.915, "128": 0.517, "256": 0.065}),
    "2584": (1983, 1089, {"144": 0.659, "233": 0.353, "377": 0.092}),
}


@pytest.fixture
def bot(cli, server):
    return lambda *flags: cli("bot", "--server", server.address, "--json", *flags)


@pytest.mark.parametrize(
    ("game", "width"), [("2048", 700), ("2048", 11_900), ("fours", 12_000), ("2584", 4000)]
)
@pytest.mark.parametrize("way", ["--lockstep", "--no-lockstep"])
def test_random_play_matches_a_plain_simulation(bot, game, width, way):
    flags = ("--kind=random", "--episodes=12000", "--no-ranked", "--seed=1", way)
    stats = bot(*flags, "--game", game, "--width", width).json["training"]
    mean, deviation, reached = RANDOM_PLAY[game]
    assert stats["games"] == 12_000
    assert stats["mean"] == pytest.approx(mean, abs=4 * deviation / 12_000**0.5)
    assert {tile: stats["reached"][tile] for tile in reached} == pytest.approx(reached, abs=0.018)


@pytest.mark.parametrize("kind", ["td-after", "td-before"])
def test_both_td_bots_learn_through_the_server(launch, server, kind):
    flags = ("--kind", kind, "--network=4x6", "--alpha=0.1", "--episodes=10000", "--seed=1")
    outcome = launch("bot", "--server", server.address, *flags, "--json").result().json
    assert outcome["ranked"]["mean"] > 18_000
    assert (outcome["training"]["games"], outcome["test"]) == (10_000, None)
    assert server.rows("2048")[kind]["mean"] == outcome["ranked"]["mean"]


def test_seeded_runs_repeat_and_frozen_ones_do_not_depend_on_the_width(bot):
    flags = ("--kind=td-before", *TINY, "--game=short", "--seed=5", "--ties=random", "--samples=4")
    first, second = (
        bot(*flags, "--episodes=200", "--epsilon=0.01", "--weights", name).json for name in "ab"
    )
    assert (first["training"], first["ranked"]) == (second["training"], second["ranked"])
    assert bot(*flags, "--episodes=0", "--weights=a", "--width=5").json["ranked"] == first["ranked"]
    dice = [bot("--kind=random", "--game=short", "--seed=5", f"--width={w}").json for w in (1, 12)]
    assert dice[0]["ranked"] == dice[1]["ranked"]


def test_a_bot_cannot_tell_a_server_from_a_table(server):
    assert server.rank("same", game="short") == arena.evaluate(
        Corner(), arena.Game.of(), 12, seed=7
    )


@pytest.mark.parametrize("way", ["--lockstep", "--no-lockstep"])
def test_training_for_minutes_ends_and_counts_every_game_started(bot, here, way):
    flags = ("--kind=random", "--minutes=0.005", "--no-ranked", "--log=l.csv", way)
    stats = bot(*flags).json["training"]
    rows = np.loadtxt("l.csv", delimiter=",", skiprows=1, usecols=(0, 1))
    assert rows[:, 0].tolist() == list(range(1, stats["games"] + 1))
    assert rows[:, 1].mean() == pytest.approx(stats["mean"])


@pytest.mark.parametrize("game", ["short", "nasty"])
def test_every_ranked_game_replays_from_two_bits_a_move(server, game):
    stats = server.rank(f"taped {game}", game=game, width=5)
    requests = (pb.ReplayRequest(name=f"taped {game}", which=str(n)) for n in range(12))
    replays = [wire.replay_from(stub(server).Replay(request)) for request in requests]
    assert np.mean([replay.scores[-1] for replay in replays]) == stats.mean
    rules, boards = replays[0].rules, replays[0].rules.values(replays[0].boards).tolist()
    for board, move, following in zip(boards, replays[0].moves, boards[1:], strict=False):
        after, _ = oracle.slide(board, move, rules.name)
        assert following in [b for b, _ in oracle.spawns(after, arena.Game.of(rules.name).spawn)]
    spare = "SELECT length(record) - (moves + 3) / 4 FROM games JOIN runs ON run = id"
    assert server.query(f"{spare} WHERE name = 'taped {game}'") == [(0,)] * 12


def test_the_leaderboard_in_every_format(cli, serve):
    server = serve("[games.2048]\nranked_games = 40\n[server]\nseed = 1")
    assert "No ranked run" in cli("leaderboard", "--data", server.data).text
    names = ["=cmd|' /C calc'!A0", "[bold]王[/bold] <b>*x*</b>"]
    for name in (*names, names[0]):
        stats = server.rank(name)
    cli("bot", "--kind=random", "--server", server.address)

    def printed(style):
        local = cli("leaderboard", "--data", server.data, "--format", style)
        assert local == cli("leaderboard", "--server", server.address, "--format", style)
        return local

    summary = [(r["rank"], r["name"], r["runs"], r["tied_with_next"]) for r in printed("json").json]
    assert summary == [(1, names[0], 2, True), (2, names[1], 1, False), (3, "random", 1, False)]
    rows = list(csv.DictReader(io.StringIO(printed("csv").text)))
    assert [row["name"] for row in rows] == [f"'{names[0]}", names[1], "random"]
    assert float(rows[0]["reached_256_low"]) == pytest.approx(stats.reached_ci[256][0], abs=1e-6)
    assert all(text in printed("table").text for text in (*names, "1-2", stats.mean_text()))
    assert r"| \[bold\]王\[/bold\] &lt;b&gt;\*x\*&lt;/b&gt; |" in printed("markdown").text
    assert r"=cmd\|" in printed("markdown").text
    assert "unknown game" in cli("leaderboard", "--data", server.data, "--game=go").error
    assert "Did you mean 'random'" in cli("replay", "randon", "--data", server.data).error
    assert f"score {stats.max}, no move left" in cli("replay", names[0], "--data", server.data).text


def test_changed_settings_get_a_table_of_their_own(cli, serve):
    server = serve("[games.2048]\nranked_games = 5")
    first = server.rank("old")
    assert server.rank("old") != first, "with no seed, each run has its own spawns"
    assert server.stop() == 0
    server = serve("[games.2048]\nranked_games = 5\nspawn = { 2 = 0.7, 4 = 0.3 }")
    assert list(server.rows()) == ["old"], "only serving other settings hides nothing"
    server.rank("new")
    assert list(server.rows()) == ["new"]
    rows = cli("leaderboard", "--data", server.data, "--all", "--json").json
    assert [(row["game"], row["name"]) for row in rows] == [("2048", "new"), ("2048@1", "old")]
    assert "2 at 0.9" in cli("leaderboard", "--data", server.data, "--game=2048@1").text
    assert cli("replay", "old", "--data", server.data).status == 0
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(30) == 0
    assert server.errors.read_text() == ""


def test_max_runs_counts_runs_that_were_left(server):
    with Stream(server, name="quitter", game="twice", ranked=True) as stream:
        stream.turn()
    server.rank("quitter", game="twice")
    with pytest.raises(arena.ArenaError, match="max_runs"):
        server.rank("quitter", game="twice")
    assert server.rows("twice")["quitter"]["runs"] == 2


def test_health_and_reflection(server):
    with server.channel() as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        for name in ("", "arena.v1.Arena"):
            assert check(health_pb2.HealthCheckRequest(service=name)).status == 1
        database = ProtoReflectionDescriptorDatabase(channel)
        assert "arena.v1.Arena" in database.get_services()
        assert database.FindFileContainingSymbol("arena.v1.Join").name == "arena/v1/arena.proto"


def test_bad_bytes_in_a_plain_call_get_a_status(server):
    with server.channel() as channel, pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary("/arena.v1.Arena/Describe")(b"\xff")
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_missing_server_a_taken_port_and_a_taken_folder(cli, bot, server):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        assert (
            "Start one with `arena serve`" in cli("bot", "--kind=random", "--server", address).error
        )
    assert "in use" in cli("serve", "--listen", server.address, "--web=127.0.0.1:0").error
    assert "--web" in cli("serve", "--listen=127.0.0.1:0", "--web", server.address).error
    assert "another server is using" in cli("serve", "--data", server.data).error
    assert "unknown game 'go'" in bot("--kind=random", "--game=go").error


def test_a_proxy_setting_does_not_catch_the_bot(launch, server):
    proxy = {"http_proxy": server.web, "no_proxy": ""}
    flags = ("--kind=random", "--game=short", "--server", server.address, "--json")
    assert launch("bot", *flags, env=os.environ | proxy).result().json["ranked"]["games"] == 12
