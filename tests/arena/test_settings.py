import subprocess
import sys

import pytest

from arena.game.rules import Game
from arena.play.scorekeeper import Scorekeeper
from arena.settings.config import load_config
from arena.settings.flags import BotFlags
from arena_bots.request import Request
from arena_contest.tournaments import DEFAULT_SETTINGS
from arena_contest.tournaments.entrants import entrants_of
from support import ROOT, TINY


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, f"[server.data{'.a' * 1500}]"], ids=["lists", "keys"]
)
def test_settings_that_are_nested_too_deep_are_refused(cli, here, text):
    (here / "arena.toml").write_text(text)
    assert (
        "nested more than 32 levels deep"
        in cli("serve", "--listen=127.0.0.1:0", "--web=127.0.0.1:0").error
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_work_as_windows_editors_save_them(here, encoding):
    (here / "sub").mkdir()
    text = (
        '[server]\r\ndata = "r"\r\n[games."難"]\r\nrules = 2048\r\nspawn = { 2 = 0.8, 4 = 0.2 }\r\n'
    )
    (here / "sub/a.toml").write_bytes(text.encode(encoding))
    config = load_config(here / "sub/a.toml")
    assert config.game("難").spawn == ((2, 0.8), (4, 0.2))
    assert config.server.data == here / "sub/r"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[server]\nlisen = 'x'", "Did you mean 'listen'"),
        ("[sever]", "Did you mean 'server'"),
        ("[server]\nlisten = '50051'", "HOST:PORT"),
        ('[server]\ndata = "C:\\Users\\me"', "single quotes"),
        ("[games.x]\nrules = '2048'\nspawn = { 2 = 0.8, 4 = 0.1 }", "sum to 0.9"),
        ("[games.x]\nrules = '2584'\nspawn = { 4 = 1 }", "2584 has no tile 4"),
        ("[games.x]\nspawn = { 2 = 1 }", "games.x: it has no rules"),
        ("[games.2048]\nranked_games = 0", "games.2048.ranked_games"),
        ("[[entrants]]\nkind = 'td-after'\nepisode = 3", "Did you mean 'episodes'"),
        ("[[entrants]]\nkind = 'td'", "entrant 1: unknown kind 'td'"),
        ("[[entrants]]\nkind = 'random'\ngame = 'go'", "unknown game 'go'"),
        ("[[entrants]]\nkind = 'random'\n" * 2, "named 'random'"),
        ("[[entrants]]\nkind = 'td-after'\nweights = 'w'\n[[entrants]]\nweights = 'w'", "writes w"),
        ("", "no [[entrants]]"),
    ],
)
def test_a_mistake_in_the_file_is_named(cli, here, text, words):
    (here / "arena.toml").write_text(text)
    assert words in cli("tournament").error
    assert not (here / "arena-data").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("train --kind td-aftr", "Did you mean 'td-after'"),
        ("train --kind random --game 4096", "unknown game '4096'"),
        ("train --kind td-after --network 4x7", "unknown network"),
        ("train --kind td-after --network 0012", "twice"),
        ("train --kind td-after --alpha fast", "not a learning rate"),
        ("train --kind td-after --alpha 1,3@50", "add --coherence"),
        ("train --kind td-after --coherence --alpha 11", "up to 10"),
        ("train --kind td-after --ranks 100", "100"),
        ("train --kind td-after --ranks 4", "--ranks 8 or more"),
        ("train --kind td-after --ranks 128 --reward score", "Leave out --reward"),
        ("train --kind td-after --prune 0.1", "--depth of 3"),
        ("train --kind td-after --alpha 0.1,0.01@50,0.001@20", "in increasing order"),
        ("train --kind td-after --alpha 0.1,0.01@50,000", "not 50,000"),
        ("train --kind td-after --gamma 2", "--gamma"),
        ("train --kind td-after --episodes -1", "--episodes"),
        ("train --kind td-after --cap 1000", "no tile 1000"),
        ("train --kind td-after --samples 16", "only for td-before"),
        ("train --kind random --depth 2", "only for td-after and td-before"),
        ("train --kind random --policy a.py:b", "only one"),
        ("train --recipe weak", "unknown recipe"),
        ("train --kind td-after --weights w --episodes 0", "no weight file"),
        ("train", "--kind"),
        ("train --config none.toml --kind random", "cannot read none.toml"),
        ("trian", "train"),
        ("leaderboard", "no results"),
    ],
)
def test_a_mistake_in_the_flags_is_named(cli, command, words):
    assert words in cli(*command.split()).error


def test_a_recipe_is_fitted_to_the_budget_and_gives_way_to_flags(cli, here):
    (here / "r.toml").write_text("""
        [[tiers]]
        rules = "2048"
        learner = { network = "0123,4567", gamma = 0.9 }
        [[tiers]]
        rules = "2048"
        episodes = 20
        minutes = 5
        learner = { network = "0123,4567", gamma = 0.8, lambda = 0.5, alpha = "0.1,0.01@50%" }
    """)
    for path, budget in (("a", "--episodes=19"), ("b", "--episodes=20"), ("c", "--minutes=0.001")):
        cli("train", "--recipe=r.toml", budget, "--weights", path, "--lambda=0.25")
    a, b, c = (cli("weights", "info", path, "--json").json["learner"] for path in "abc")
    assert a == c == {"alpha": "0.1", "gamma": 0.9, "lambda": 0.25}
    assert b == {"alpha": "0.1,0.01@10", "gamma": 0.8, "lambda": 0.25}


def test_a_recipe_passes_over_a_tier_that_is_too_large_for_the_machine(cli, here):
    (here / "R.TOML").write_text("""
        [[tiers]]
        rules = "2048"
        learner = { network = "0123,4567" }
        [[tiers]]
        rules = "2048"
        learner = { network = "01234567", cap = 131072, symmetry = "unshared", coherence = true }
    """)
    assert "the tier before" in cli("train", "--recipe=R.TOML", "--episodes=5", "--weights=w").err
    assert cli("weights", "info", "w", "--json").json["patterns"] == "0123,4567"


@pytest.mark.parametrize("game", ["2048", "2584"])
def test_the_strong_recipe_beats_the_baseline_on_equal_episodes(cli, game):
    flags = ("train", "--game", game, "--episodes=400", "--test=100", "--seed=1", "--json")
    strong = cli(*flags, "--recipe=strong").json["test"]["mean"]
    assert strong > 1.5 * cli(*flags, "--kind=td-after", *TINY).json["test"]["mean"]


def test_a_recipes_rate_is_not_used_for_another_method(cli):
    cli("train", "--recipe=strong", *TINY, "--no-coherence", "--episodes=5", "--weights=w")
    assert cli("weights", "info", "w", "--json").json["learner"]["alpha"] == "0.1"


@pytest.mark.parametrize(
    ("flags", "spawn", "gibibytes", "patterns", "ranks"),
    [
        ({}, 4, 24, 15, 128),
        ({}, 4, 16, 12, 128),
        ({}, 4, 3, 8, 128),
        ({}, 4, 2, 4, 0),
        ({"ranks": 0}, 4, 24, 4, 0),
        ({"stages": "16384"}, 4, 24, 4, 0),
        ({"reward": "score"}, 4, 24, 4, 0),
        ({}, 128, 24, 4, 0),
    ],
)
def test_a_long_budget_gets_the_best_tier_that_fits_the_machine_and_the_flags(
    monkeypatch, flags, spawn, gibibytes, patterns, ranks
):
    monkeypatch.setattr("arena.system.machine.memory", lambda: gibibytes * 2**30)
    request = Request(BotFlags(recipe="strong", minutes=60, threads=2, **flags))
    game = Game.of("2048", {2: 0.9, spawn: 0.1})
    shape = request.resolve(game).player.shape(game.rules)
    assert (len(shape.patterns), shape.ranks) == (patterns, ranks)


@pytest.mark.parametrize(
    ("rules", "minutes", "threads", "gibibytes"),
    [("2048", 5, 1, 1.25), ("2048", 30, 2, 3), ("2584", 3, 1, 1), ("2584", 30, 1, 3.5)],
)
def test_the_champion_has_wide_patterns_and_keeps_to_its_memory(
    monkeypatch, rules, minutes, threads, gibibytes
):
    monkeypatch.setattr("arena.system.machine.memory", lambda: 2**40)
    request, game = (
        Request(BotFlags(recipe="champion", minutes=minutes, threads=threads)),
        Game.of(rules),
    )
    player = request.resolve(game).player
    shape = player.shape(game.rules)
    assert shape.wide and bool(shape.ranks) == (rules == "2048")
    assert shape.size(player.coherence) < gibibytes * 2**30


@pytest.mark.parametrize("minutes", [1, 30])
@pytest.mark.parametrize("flags", [{"reward": "score"}, {"ranks": 55}, {"wide": "none"}])
def test_flags_override_the_champion_of_2584(minutes, flags):
    game, request = Game.of("2584"), Request(BotFlags(recipe="champion", minutes=minutes, **flags))
    assert flags.items() <= request.resolve(game).player.shape(game.rules).options().items()


@pytest.mark.parametrize("rules", ["2048", "2584"])
def test_five_minutes_of_the_strong_recipe_can_be_exported(rules):
    game = Game.of(rules)
    shape = Request(BotFlags(recipe="strong", minutes=5)).resolve(game).player.shape(game.rules)
    assert not (shape.wide or shape.ranks)


def test_a_schedule_in_percent_follows_the_clock(cli, monkeypatch):
    """On this clock each game takes a second."""
    monkeypatch.setattr("arena.play.session._TICK_SECONDS", 0)
    monkeypatch.setattr("arena_bots.td.trainer._STRETCH_SECONDS", 0)
    monkeypatch.setattr(Scorekeeper, "seconds", property(lambda keeper: keeper.tally.games))
    flags = ("--kind=td-after", *TINY, "--minutes=0.5", "--alpha=0.1,0.01@50%", "--weights=w")
    games = cli("train", *flags, "--json").json["training"]["games"]
    alpha = cli("weights", "info", "w", "--json").json["learner"]["alpha"]
    assert 15 <= int(alpha.removeprefix("0.1,0.01@")) < 20 < 30 <= games


def test_the_shipped_files_are_valid():
    assert (ROOT / "arena.toml").read_bytes() == (DEFAULT_SETTINGS).read_bytes()
    paths = [ROOT / "arena.toml", *ROOT.glob("examples/**/*.toml")]
    assert len(paths) > 6
    for path in paths:
        config = load_config(path)
        assert config.grading.given() or entrants_of(config, path.parent, path)


def test_light_commands_import_nothing_heavy(here):
    script = (
        "import sys; from arena_cli.main import run; run(['--help']); run(['leaderboard']);"
        "sys.exit(' '.join({'numba', 'grpc', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
