"""Rank ranges, against classes whose true order is known."""

from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pytest

import arena
from arena.results.ranks import normal_deviate, rank_ranges
from support import Corner

TABLES = 400


def result(mean, sd, games):
    return SimpleNamespace(mean=mean, sd=sd, games=games)


@pytest.fixture(scope="module")
def scores(tmp_path_factory):
    """Real ones, which are skewed and lumpy, scaled to a mean of 1."""
    log = tmp_path_factory.mktemp("ranks") / "scores.csv"
    arena.train(Corner(), arena.Game.of(), 2000, log=log, seed=1)
    played = np.genfromtxt(log, delimiter=",", names=True)["score"]
    return played / played.mean()


@pytest.mark.parametrize(
    ("bots", "games", "step"),
    [(2, 100, 1e-6), (30, 10, 1e-6), (30, 100, 1e-6), (30, 100, 0.005), (100, 300, 0.002)],
)
def test_all_ranges_of_a_table_hold_at_once(scores, bots, games, step):
    dice, truth, held = np.random.default_rng(0), np.arange(1, bots + 1), 0
    for _ in range(TABLES):
        played = dice.choice(scores, (bots, games)) * (1 - step * truth[:, None])
        results = map(result, played.mean(axis=1), played.std(axis=1, ddof=1), [games] * bots)
        best, worst = np.transpose(rank_ranges(list(results)))
        held += all((best <= truth) & (truth <= worst))
    assert held / TABLES >= 0.95


def test_clear_gaps_still_give_narrow_ranges():
    means = [9000, 6020, 6000, 5980, 3000]
    ranges = rank_ranges([result(mean, 2000, 1000) for mean in means])
    assert ranges == [(1, 1), (2, 4), (2, 4), (2, 4), (5, 5)]


def test_a_gap_that_tells_two_bots_apart_may_be_luck_among_many():
    pair = [result(5220, 2000, 1000), result(5000, 2000, 1000)]
    assert rank_ranges(pair) == [(1, 1), (2, 2)]
    assert rank_ranges(pair + [result(100, 50, 1000)] * 20)[:2] == [(1, 2), (1, 2)]


def test_one_game_proves_nothing_and_no_spread_is_no_trouble():
    assert rank_ranges([]) == []
    assert rank_ranges([result(9000, 0, 1), result(10, 5, 100)]) == [(1, 2), (1, 2)]
    assert rank_ranges([result(8, 0, 50), *[result(0, 0, 50)] * 2]) == [(1, 1), (2, 3), (2, 3)]


@pytest.mark.parametrize(
    ("t", "freedom", "tail"),
    [(12.706, 1, 0.025), (6.869, 5, 0.0005), (4.587, 10, 0.0005), (3.373, 120, 0.0005)],
)
def test_published_points_of_t_are_never_overrated(t, freedom, tail):
    assert 0.94 < normal_deviate(t, freedom) / -NormalDist().inv_cdf(tail) < 1.0001
