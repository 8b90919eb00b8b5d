"""The network, both TD rules and search, against the plain Python oracle."""

import json
import os
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import arena
import arena_bots
import oracle
from arena.game.game_queue import FIRST_RESTART, GameQueue
from arena.game.rules import RULES, Game, move_mask
from arena.game.table import Table
from arena.network import layout
from arena.network.shape import NETWORKS, Shape
from arena.play.loop import play
from arena.play.player import RestartRule
from arena.play.restarts import Restarts, restart_board
from arena.settings.flags import BotFlags
from arena_bots.td.downgrade import downgrade
from support import TINY, Corner, bot_of

KINDS = pytest.mark.parametrize("kind", ["td-after", "td-before"])
SHAPES = {
    "shared": (Game.of(), {"network": "0123,4567"}),
    "mixed lengths, an odd radix, stages": (
        Game.of("2584", {1: 0.5, 2: 0.2, 3: 0.3}),
        {"network": "015,9,6a", "symmetry": "unshared", "cap": 89, "stages": "21,55"},
    ),
    "no symmetry, 24 values, ranks": (
        Game.of("2584"),
        {"network": "012,5a,cde", "symmetry": "off", "ranks": 5},
    ),
}


def episodes_of(game, seed, count=2):
    found = []

    class Collector(Corner):
        def learn(self, episode):
            found.append(episode)

    arena.train(Collector(), game, count, seed=seed)
    return found


def trained_pair(kind, shape, seed, **options):
    """A bot and its oracle, after the same episodes."""
    game, keys = SHAPES[shape]
    given = BotFlags(kind=kind, episodes=2, seed=0, **keys, **options)
    bot = bot_of(given, game)
    built = bot.network.shape
    plain = oracle.Network(
        given.network, given.symmetry, built.cap, built.stages, given.coherence, given.optimism
    )
    if given.ranks:
        plain.view = partial(oracle.ranked, first=given.ranks, rules=game.rules.name)
        plain.earned = lambda _: 20
    bot.begin(game, True)
    rates, episodes = (
        (float(given.alpha or 0.1), given.gamma, given.lambda_),
        episodes_of(game, seed),
    )
    for episode in episodes:
        bot.learn(episode)
        boards, afters = (game.rules.values(b).tolist() for b in (episode.boards, episode.afters))
        if kind == "td-after":
            oracle.learn_after(plain, afters, episode.rewards.tolist(), *rates)
        else:
            oracle.learn_before(plain, boards, episode.rewards.tolist(), *rates, given.train_dead)
    bot.begin(game, False)
    return bot, plain, game, np.concatenate([episode.boards for episode in episodes])


@KINDS
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    alpha=st.sampled_from(["0.1", "0.3"]),
    gamma=st.sampled_from([1, 0.9]),
    lambda_=st.sampled_from([0, 0.5]),
    optimism=st.sampled_from([0, 5000]),
    coherence=st.booleans(),
    train_dead=st.booleans(),
)
def test_updates_match_the_oracle(kind, shape, seed, **options):
    options["train_dead"] |= kind == "td-after"
    bot, plain, game, boards = trained_pair(kind, shape, seed, **options)
    expected = [plain.value(board) for board in game.rules.values(boards).tolist()]
    assert max(expected) > 1
    assert bot.network.values(boards) == pytest.approx(expected, rel=2e-3, abs=0.05)


@KINDS
def test_a_rate_above_1_matches_the_oracle_and_never_passes_the_target(kind):
    bot, plain, game, boards = trained_pair(kind, "shared", 1, alpha="3", coherence=True)
    expected = [plain.value(board) for board in game.rules.values(boards).tolist()]
    assert bot.network.values(boards) == pytest.approx(expected, rel=2e-3, abs=0.05)
    unseen = np.arange(16, dtype=np.uint8)[None]
    assert bot.network.update(unseen, [5000], 10) == pytest.approx(5000, 0.02)


@pytest.mark.parametrize("rules", RULES.values())
@given(st.lists(st.sampled_from([0, 1, 2, 5, 6, 7, 8, 10, 13, 14, 16]), min_size=16, max_size=16))
def test_ranks_keep_the_legal_moves(rules, board):
    values = [rules.tiles[tile] for tile in board]
    seen = oracle.ranked(values, rules.tiles[7], rules.name)
    assert oracle.legal_moves(seen, rules.name) == oracle.legal_moves(values, rules.name)


def test_with_ranks_boards_that_differ_only_in_their_gaps_are_worth_the_same():
    rules = RULES["2048"]
    network = arena.Network(rules, TINY[1], ranks=128)
    taught, alike, other = (
        rules.board([*row, 64, 2] + [0] * 10)
        for row in ([512, 256, 128, 128], [131072, 4096, 512, 512], [1024, 512, 256, 128])
    )
    network.update(taught, [1000], 1)
    assert network.values(alike) == network.values(taught) > network.values(other)


@KINDS
@pytest.mark.parametrize(
    ("shape", "depth"), [*((shape, 1) for shape in SHAPES), ("shared", 2), ("shared", 3)]
)
def test_move_values_match_expectimax_by_recursion(kind, shape, depth):
    bot, plain, game, boards = trained_pair(kind, shape, 1, depth=depth, gamma=0.9, threads=2)
    boards = boards[[-1, -2, -4]] if depth == 3 else boards[::-19].copy()
    for board, ratings in zip(game.rules.values(boards).tolist(), bot.ratings(boards), strict=True):
        expected = oracle.rate_moves(plain, kind, board, game, depth, 0.9)
        assert ratings == pytest.approx([expected.get(m, -np.inf) for m in range(4)], 1e-3, 0.01)


def test_pruned_search_lies_between_depth_2_and_the_full_depth():
    def ratings(depth, prune=0):
        bot, _, _, boards = trained_pair("td-after", "shared", 1, depth=depth, prune=prune)
        return bot.ratings(np.concatenate([boards[:2], boards[-12:]]))

    full, some, shallow = ratings(4), ratings(4, 0.02), ratings(2)
    assert (ratings(4, 1e-30) == full).all()
    assert (ratings(4, 1)[:2] == shallow[:2]).all()
    assert (ratings(4, 1)[2:] != shallow[2:]).any(), "a crowded board is searched deeper"
    legal = np.isfinite(full)
    errors = [np.abs(other[legal] - full[legal]).mean() for other in (some, shallow)]
    assert 0 < errors[0] < errors[1]


def test_search_outgrows_its_first_tree_and_keeps_to_a_deadline():
    deep, _, _, boards = trained_pair("td-after", "shared", 1, depth=4)
    shallow = trained_pair("td-after", "shared", 1)[0]
    assert (deep.ratings(boards[:3]) == deep.ratings(boards[:3], seconds=1e6)).all()
    assert (deep.ratings(boards[:3]) != shallow.ratings(boards[:3])).any()
    assert (deep.ratings(boards, seconds=0) == shallow.ratings(boards)).all()


def test_sampled_spawns_approach_the_exact_expectation():
    exact, _, _, boards = trained_pair("td-before", "shared", 1)
    errors = []
    for samples in (4, 10_000):
        sampled = trained_pair("td-before", "shared", 1, samples=samples)[0].ratings(boards)
        legal = np.isfinite(sampled)
        errors.append(np.abs(sampled[legal] - exact.ratings(boards)[legal]).mean())
    assert 0 < errors[1] < errors[0] / 20


def shares(options, training):
    """How often each move is chosen on a board where three are legal and all are worth 0."""
    game = Game.of()
    bot = bot_of(BotFlags(kind="td-after", network=TINY[1], seed=1, **options), game)
    bot.begin(game, training)
    boards = np.repeat(game.rules.board([0, 2] + [0] * 14), 3000, axis=0)
    batch = arena.Batch(boards, np.full(3000, 14, "u1"), np.arange(3000, dtype="u4"), 1)
    return np.bincount(bot.choose(batch), minlength=4) / 3000


def test_ties_and_exploration():
    assert shares({}, True).tolist() == [0, 1, 0, 0]
    assert shares({"ties": "random"}, False) == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.04)
    assert shares({"epsilon": 0.3}, True) == pytest.approx([0, 0.8, 0.1, 0.1], abs=0.04)
    assert shares({"epsilon": 0.3}, False).tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("rules", RULES.values())
@given(st.lists(st.sampled_from([0, 1, 2, 3, 4, 5, 8, 9, 10, 13, 14]), min_size=16, max_size=16))
def test_downgrading_matches_its_description_and_keeps_the_legal_moves(rules, board):
    expected = board
    while max(expected) >= 13:
        gaps = [
            t
            for t in range(3 + rules.merge_distance, max(expected))
            if not {t, t - rules.merge_distance} & {*expected}
        ]
        if not gaps:
            break
        expected = [tile - (tile > gaps[-1]) for tile in expected]
    boards = np.array([board], np.uint8)
    downgrade(boards, rules.merge_distance, 13, smaller := np.empty_like(boards))
    assert smaller[0].tolist() == expected
    assert arena.slide(smaller, rules).legal == arena.slide(boards, rules).legal


def test_restarts_begin_at_the_middle_of_a_closed_episode():
    game, queue, episodes = Game.of(), GameQueue(12), []

    class Collector(Corner):
        def learn(self, episode):
            episodes.append(episode)

    both = Restarts(Collector(), Table(game, bytes(32), queue), 1, RestartRule(2, 0, 17))
    play(both, both, True, lambda _: None)
    generation = {}
    for episode in episodes:
        restarted = episode.number >= FIRST_RESTART
        level = generation[episode.boards[0].tobytes()] + 1 if restarted else 0
        generation[episode.boards[len(episode.moves) // 2].tobytes()] = level
    assert list(generation.values()).count(0) == 12
    assert set(generation.values()) == {0, 1, 2}


def test_with_ranks_the_last_restart_raises_one_of_the_most_crowded_boards():
    easy, full = [6, 7] + [0] * 14, [6, 7, 8, 9] + [1, 2] * 6
    crowded = [[6, 7, 8, small] + [0] * 12 for small in (1, 2)]
    at_the_top = [6, 7, 8, 17] + [0] * 12

    def start(done, boards):
        out = np.zeros((1, 16), np.uint8)
        found = restart_board(RestartRule(2, 7, 17), done, np.array(boards, np.uint8), out)
        return out[0, :4].tolist() if found else None

    episodes = [[easy] * length + [*crowded, full, at_the_top] for length in (30, 31)]
    assert [start(1, boards) for boards in episodes] == [[7, 8, 9, 2], [7, 8, 9, 3]]
    assert start(0, episodes[0]) == easy[:4]
    assert start(2, episodes[0]) is None
    assert start(1, [full] * 30) == full[:4]


def test_restarted_episodes_count_in_no_score(cli, here):
    flags = ("--kind=td-after", *TINY, "--episodes=600", "--restarts=3", "--log=l.csv", "--json")
    outcome = cli("train", *flags, "--weights=w", "--threads=2").json
    rows = np.loadtxt(here / "l.csv", delimiter=",", skiprows=1, usecols=(0, 1, 3))
    assert rows[:, 0].tolist() == list(range(1, 601))
    assert outcome["training"]["mean"] == pytest.approx(rows[:, 1].mean())
    assert outcome["moves"] > 1.2 * rows[:, 2].sum()
    assert cli("weights", "info", "w", "--json").json["episodes"] == 600


def test_the_sizes_of_the_named_networks():
    fib = RULES["2584"]
    assert Shape.of(fib, "4x6").size() < 3 * 2**30
    assert Shape.of(fib, "4x6").radix == fib.index(46368) + 1
    assert len(Shape.of(fib, "fib32", "unshared", 10946).tables) == 32
    assert round(Shape.of(fib, "fib32", "unshared", 10946).size() / 2**30, 1) == 10.2
    assert [len(Shape.of(fib, name).patterns) for name in NETWORKS] == [4, 8, 5, 22, 4, 17]


def test_the_gaps_between_tables_never_take_a_network_over_the_limit():
    largest = Shape.of(RULES["2048"], "01234567", cap=32768)
    assert layout.starts(largest) == [0, layout.MAX_WEIGHTS]
    assert layout.starts(Shape.of(RULES["2048"], "4x6"))[1] > 16**6


def test_a_network_too_large_is_refused_with_its_size(cli):
    flags = ("--kind=td-after", "--game=2584", "--network=01234567", "--symmetry=unshared")
    error = cli("train", *flags).error
    assert "3.2 TiB" in error
    assert "--cap" in error


def test_a_cpu_without_avx2_gives_the_same_results(cli, launch, here):
    flags = (
        "train",
        "--kind=td-before",
        *TINY,
        "--episodes=200",
        "--seed=3",
        "--test=20",
        "--json",
    )
    generic = launch(*flags, "--weights=b", env=os.environ | {"NUMBA_CPU_NAME": "generic"})
    assert cli(*flags, "--weights=a").json["test"] == generic.result().json["test"]
    assert (here / "a").read_bytes() == (here / "b").read_bytes()


def test_a_second_start_compiles_nothing(cli, launch):
    flags = ("train", "--kind=td-after", *TINY, "--episodes=5", "--json")
    cli(*flags)
    said = launch(*flags, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"}).result().text
    assert "data loaded" in said
    assert "data saved" not in said
    assert json.loads(said.splitlines()[-1])["training"]["games"] == 5


def mean_over_spawns(network, game, afters):
    rows, cells = np.nonzero(afters == 0)
    values = np.zeros(len(rows))
    for tile, odds in game.spawn:
        spawned = afters[rows]
        spawned[np.arange(len(rows)), cells] = game.rules.index(tile)
        values += odds * network.values(spawned)
    return np.bincount(rows, values) / np.bincount(rows)


def derived_errors(bot, game):
    """How far the derived table is from the plain expectation, as a share of the mean value."""
    boards = np.concatenate([episode.boards[:-1] for episode in episodes_of(game, 1)])
    slides = arena.slide(boards, game.rules)
    legal = move_mask(slides.legal)
    plain = mean_over_spawns(bot.network, game, slides.afters[legal])
    earned = 20 if bot.settings.ranks else slides.rewards[legal]
    assert bot.network.lookup.derived and plain.mean() > 100
    return np.abs(bot.ratings(boards)[legal] - earned - plain) / plain.mean()


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        ("2048", SHAPES["shared"][1]),
        ("2584", SHAPES["no symmetry, 24 values, ranks"][1]),
        ("2048", {"network": "01,456", "symmetry": "off", "cap": 4}),
    ],
)
@settings(max_examples=6)
@given(
    weights=st.lists(st.integers(0, 9), min_size=3, max_size=3).filter(any),
    coherence=st.booleans(),
    optimism=st.sampled_from([0, 3000]),
)
def test_the_derived_table_keeps_to_the_plain_expectation(rules, options, weights, **method):
    weights = [weights[0], weights[1] + weights[2]] if "ranks" in options else weights
    tiles = RULES[rules].tiles[1:]
    game = Game.of(rules, {t: w / sum(weights) for t, w in zip(tiles, weights, strict=False)})
    bot = arena_bots.TDBefore(game, **options, **method)
    bot.begin(game, True)
    for episode in episodes_of(game, 1, 10) * 30:
        bot.learn(episode)
    bot.network.update(episodes_of(game, 1)[0].boards[:3], [0, 500, 9000], 0.5)
    assert derived_errors(bot, game).max() < 2e-4
    arena.evaluate(bot, other := arena.Game.of(rules), 1)
    assert derived_errors(bot, other).max() < 2e-5


def test_threads_do_not_let_the_derived_table_drift():
    bot = arena_bots.TDBefore(game := arena.Game.of(), network=TINY[1], threads=2)
    arena.train(bot, game, 4000)
    assert derived_errors(bot, game).mean() < 2e-3
    bot.network.lookup.derived.table[::2] += 50  # Far more than lost updates do.
    spoiled = np.median(derived_errors(bot, game))
    arena.train(bot, game, 4000)
    assert spoiled > 5e-3 and np.median(derived_errors(bot, game)) < spoiled / 4
