import json
import pickle
import xml.etree.ElementTree as ET
from contextlib import suppress

import numpy as np
import pytest

import arena
from arena.results.curves.logs import read_curves
from support import DATA, TINY, bounded_memory, mutations

EXPECTED = json.loads((DATA / "logs/expected.json").read_text())
SCORES = [2748, 5652, 5256, 1868, 3828]


def series(cli, *arguments):
    found = cli("plot", *arguments, "--json").json["series"]
    return [{key: one[key] for key in ("episodes", "mean")} for one in found]


@pytest.mark.parametrize("name", EXPECTED)
def test_each_known_shape_gives_its_series(cli, name):
    assert series(cli, DATA / "logs" / name, "--block=4") == EXPECTED[name]


def rows(line):
    return "".join(line.format(n=n, zero=n - 1, s=s) + "\n" for n, s in enumerate(SCORES, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        rows("{n},{s}"),
        rows("{zero}\t{s}\r"),
        rows("  {n}   {s}  "),
        rows("{s}").rstrip(),
        rows("{s}") + "57",
        "Résultats\n\nScore;Episode\n" + rows("{s},00;{n}") + ";\n",
        "episode,score\n" + rows('"{n}","{s:,}"') + "Total,19352\n",
        "time,episode,score\n" + rows("1.5,{n},{s}") + "Total,15,19352\n",
        ",0,\n" + rows("{zero},{s},"),
        "episode,score,moves\n" + rows("{n},{s},7") + "6,19",
        "4-tuple pattern 0123\n" + rows("Episode {n}, score = {s}") + "done in 3 s\n",
    ],
    ids=range(11),
)
def test_logs_as_people_save_them(cli, here, text, encoding):
    (here / "log").write_bytes(text.encode(encoding))
    assert series(cli, "log", "--block=4") == [{"episodes": [4, 5], "mean": [3881, 3828]}]


def test_full_width_digits_are_digits(cli, here):
    (here / "log").write_text("episode,score\n\uff11,\uff12\uff10\n2,40\n", "utf-8")
    assert series(cli, "log", "--block=1") == [{"episodes": [1, 2], "mean": [20, 40]}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "log, line 1: the file is empty"),
        ("\nhello\nworld\n", "log, line 2: 'hello' is no score"),
        (rows("{n},{s},9"), "log, line 1: '1,2748,9' is ambiguous"),
        (rows("{s:,}"), "is ambiguous"),
        (rows("{s:,}").replace(",", "."), "line 1: '2.748' is ambiguous"),
        ("1,10\n2,oops\n3,30\n", "line 2"),
        ("episode,score\n1,10\n#REF!,20\n3,30\n", "line 3"),
        ('// mine\n{\n"scores": [\n9,\n8\n],\n"tiles": [\n4,\n2\n]\n}', "not valid JSON"),
        ("episode\n1\n2\n", "no score column"),
        ("episode,loss\n1,0.5\n2,0.4\n", "no score column"),
        ("episode 9, max score: 24028, loss: 3\n", "'max score', 'loss'. Choose one with --score"),
        ("episode,score_a,score_b\n1,4,8\n", "'score_a', 'score_b' may each be"),
        ("a,b,c\n1,4,8\n2,5,9\n", "no score column among 'a', 'b', 'c'"),
        ('{"a": [1, 2], "b": [3, 4]}', "'a', 'b'. Choose one with --score"),
        ('{"scores": [1, 2', "not valid JSON"),
        ("[" * 40 + "1" + "]" * 40, "nested over 32 deep"),
        ('["a", "b"]', "is no score"),
        ('{"a": "b"}', "no list of numbers"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested over 32 deep"),
        ("[" * 100_000, "nested over 32 deep"),
        ("episode,score\n" + "".join(f"{n // 9},{n}\n" for n in range(99)), "several scores"),
        ("episode : 1, score : 4\n?, score : 8\nepisode : 3, score : 4\n", "line 2"),
        ("10\nnan\n30\n", "line 2"),
        ("episode : 1, score : 4\nepisode : 2, score : ?\n", "line 2"),
        ("episode,score,version\n1,4,2\n", "newer arena"),
    ],
    ids=lambda value: value[:30],
)
def test_an_unclear_log_is_named_with_its_line(cli, here, text, words):
    (here / "log").write_text(text)
    assert words in cli("plot", "log").error


def test_our_log_and_our_summary_give_the_same_curve_and_rates(cli, here):
    flags = ("--kind=td-after", *TINY, "--episodes=2500", "--log=a.csv", "--summary")
    (here / "b.txt").write_text(cli("train", *flags).text)
    (_, log), (_, summary) = read_curves([here / "a.csv", here / "b.txt"], None)
    assert log.episodes.tolist() == summary.episodes.tolist() == [1000, 2000, 2500]
    assert log.mean == pytest.approx(summary.mean, abs=0.06)
    assert log.reached[512] == pytest.approx(summary.reached[512])


def test_figures_are_drawn_with_labels_as_text(cli, here):
    (here / "_a$b$.txt").write_text(rows("{s}"))
    logs = ("_a$b$.txt", DATA / "logs/blocks.log")
    cli("plot", *logs, "-o", "c.svg")
    cli("plot", *logs)
    assert ET.parse("c.svg").getroot().tag.endswith("svg")
    assert "_a$b$" in (here / "c.svg").read_text()
    assert "episodes that reached the tile" in (here / "c.svg").read_text()
    assert (here / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert ".png" in cli("plot", *logs, "-o", "_a$b$.txt").error


SHAPES = json.loads((DATA / "shapes/expected.json").read_text())
CURVE = [{"episodes": [4, 5], "mean": [3881, 3828]}]
BAR = " {n}0%|##   | {n}/9 [00:01<00:09,  4.90it/s"


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_that_people_have_gives_its_curve(cli, name):
    found = series(cli, DATA / "shapes" / name, *SHAPES[name]["flags"].split())
    assert found[0] == SHAPES[name]["first_series"]


@pytest.mark.parametrize(
    "text",
    [
        rows("best score: 9999 | score: {s} | reward: -1.5 | episode: {n}"),
        rows("[2030-01-02 03:04:05,678] INFO Game {n} finished with score {s} in 99 moves"),
        rows("Episode [{n}/5] Score: np.int64({s}) High Score: 9999"),
        rows("Episode {n}: average score over the last 100 episodes: {s}"),
        rows("After {n} games, avg100={s}"),
        rows(f"\r{BAR}]\r{BAR}]Episode {{n}}/9 | Avg Score: {{s}}.00"),
        rows(f"\rTraining:{BAR}, score=1]\rTraining:{BAR}, score={{s}}]"),
        rows("=== Episode {n} ===\n2 4 8 2\n4 2 4 8\nMax tile: 256\nScore: {s}"),
        rows(
            "---\n| rollout/ | |\n| ep_len_mean | 99 |\n| ep_rew_mean | {s} |\n| episodes | {n} |"
        ),
        "episodes: 5\n" + rows("Final score: {s}\n2 4 8 2\n4 2 4 8"),
        rows(
            '{{"time": "03:04", "episode": {n}, "train": {{"score": {s}}}, "eval": {{"score": 1}}}}'
        ),
        "[" + rows('{{"episode": {n}, "max_score": 9999, "score": {s}}},').rstrip(",\n") + "]",
        json.dumps({"run": {"losses": [1, 2], "episode_scores": SCORES}}),
        json.dumps([[n, s] for n, s in enumerate(SCORES)]),
        json.dumps([[1.9e9, n, s] for n, s in enumerate(SCORES, 1)]),
        f"alpha: 0.1\nscores: {SCORES}\n",
        "| episode | best | score |\n|---|---|---|\n" + rows("| {n} | 9999 | {s} |"),
        "date,eps,Episode,Score\n" + rows("2030-01-02,0.5,{n},{s}"),
        "episode,score\n" + "".join(reversed(rows("{n},{s}").splitlines(keepends=True))),
        "episode,score\n1,2748\n2,5652\nscore,loss,episode\n5256,0,3\n1868,0,4\n3828,0,5\n",
    ],
    ids=range(20),
)
def test_one_rule_reads_records_of_any_shape(cli, here, text):
    (here / "log").write_text(text)
    assert series(cli, "log", "--block=4") == CURVE


def test_numpy_files_are_read_but_never_unpickled(cli, here):
    np.save("pairs.npy", np.array([range(1, 6), SCORES], np.float32))
    np.savez_compressed("named.npz", tiles=[256] * 5, scores=SCORES)
    assert series(cli, "pairs.npy", "--block=4") == series(cli, "named.npz", "--block=4") == CURVE
    np.save("objects.npy", np.array([{}]))
    assert "pickled objects" in cli("plot", "objects.npy").error
    (here / "scores.pkl").write_bytes(pickle.dumps(SCORES))
    assert "a Python pickle" in cli("plot", "scores.pkl").error


def test_it_says_what_it_read_and_fields_can_be_named(cli, here):
    (here / "a.csv").write_text(
        "a title\nstep,Best,reward,x\n" + rows("{n}0,9,-{n},{s}") + "the end\n"
    )
    said = cli("plot", "a.csv", "--json").err
    assert (
        said
        == "a.csv: a table; episode from the order, score from 'reward'; 5 lines used, 3 skipped\n"
    )
    named = series(cli, "a.csv", "--score=x", "--episode=STEP", "--block=40")
    assert named == [{"episodes": [40, 50], "mean": [3881, 3828]}]
    assert "Its fields are 'step', 'Best'" in cli("plot", "a.csv", "--episode=y").error
    (here / "b.txt").write_text(rows("{n} 7 {s}"))
    assert series(cli, "b.txt", "--score=3", "--block=4") == CURVE
    (here / "c.txt").write_text(rows("round {n}: mine={s} theirs=1"))
    assert series(cli, "c.txt", "--score=mine", "--block=4") == CURVE


def test_joining_follows_a_count_that_restarts_or_goes_back_to_a_checkpoint(cli, here):
    counts = (1, 2, 3, 4, 3, 4, 5, 1, 2)
    (here / "log").write_text("".join(f"episode {n} score {s}\n" for s, n in enumerate(counts)))
    joined = {"episodes": [1, 2, 3, 4, 5, 6, 7], "mean": [0, 1, 4, 5, 6, 7, 8]}
    assert series(cli, "log", "--join") == [joined]
    assert "3 runs, which --join" in cli("plot", "log", "--json").err


@pytest.mark.filterwarnings("error")
def test_many_series_have_a_short_legend(here):
    figure = arena.plot(DATA / "shapes/resumed_runs.log")
    figure.savefig(here / "c.png")
    assert len(figure.axes[0].lines) == 40
    assert len(figure.axes[0].get_legend().get_texts()) == 12


def test_a_log_of_many_chunks_is_read_whole(cli, here):
    scores = np.random.default_rng(0).integers(0, 10**6, 300_000) / 4
    text = "".join(f"Episode {n} Score {s}\r\n" for n, s in enumerate(scores.tolist(), 1))
    (here / "log").write_bytes(text.encode("utf-16"))
    (found,) = series(cli, "log", "--block=100000")
    assert found["mean"] == pytest.approx(scores.reshape(3, -1).mean(axis=1), rel=1e-12)


def test_what_is_past_a_limit_is_refused_at_once(cli, here):
    with (here / "huge").open("wb") as file:
        file.truncate(1_900_000_000)
    assert "over the limit of 1.5 GiB" in cli("plot", "huge").error
    (here / "long").write_text("x" * (18 << 20))
    assert "a line may have 16.0 MiB" in cli("plot", "long").error


@pytest.mark.parametrize("piece", [" ", "1", "1 ", "a1", "a(", "@1", "1%|", '"'])
def test_a_long_line_of_one_thing_ends_in_an_error(cli, here, piece):
    (here / "log").write_text(f"{piece * 100_000}x\n" * 3)
    assert cli("plot", "log").error


SAMPLES = [path for folder in ("logs", "shapes") for path in sorted((DATA / folder).iterdir())]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_mutated_log_gives_a_curve_or_a_clear_error(tmp_path, sample):
    for data in mutations(sample.read_bytes()[:1500], 40):
        (tmp_path / "log").write_bytes(data)
        with bounded_memory(), suppress(arena.ArenaError):
            for _, curve in read_curves([tmp_path / "log"], None, join=len(data) % 2):
                assert len(curve.episodes) == np.isfinite(curve.mean).sum() > 0
