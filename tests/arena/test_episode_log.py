import numpy as np

import arena
from arena.results.log import EpisodeLog
from arena.results.order import RESULT


def test_games_that_a_stopped_run_left_unfinished_leave_no_gap_in_the_log(here):
    results = np.zeros(4, RESULT)
    results["number"] = 0, 1, 4, 7
    for before in (0, 4):
        EpisodeLog(here / "l.csv", arena.Game.of().rules, before).add(results)
    assert np.loadtxt("l.csv", delimiter=",", skiprows=1, usecols=0).tolist() == [*range(1, 9)]


def test_a_log_never_overwrites_another_file(cli, here):
    (here / "notes").write_text("mine\n")
    assert "not an arena log" in cli("train", "--kind=random", "--episodes=5", "--log=notes").error
    assert (here / "notes").read_text() == "mine\n"
