"""What the progress line says."""

import pytest

import arena
from arena.play import progress, session
from support import Corner


def test_the_speed_counts_the_moves_of_games_that_have_not_ended(monkeypatch):
    shown = []
    monkeypatch.setattr(session, "_TICK_SECONDS", 0)
    monkeypatch.setattr(progress.Meter, "show", lambda _, __, status: shown.append(status.split()))
    monkeypatch.setattr(session.Scorekeeper, "seconds", 100.0)
    arena.evaluate(Corner, arena.Game.of(), 4, seed=1)
    assert [done for done, *_ in shown[:4]] == ["0/4"] * 4
    assert [float(speed) for _, speed, *_ in shown[:4]] == pytest.approx([0, 0.04, 0.08, 0.12])


def test_a_task_with_nothing_to_do_prints_no_empty_status(capsys):
    progress.Reporter(bars=False).meter("grading").close()
    assert capsys.readouterr().err == "grading: started\n"
