import json
import xml.etree.ElementTree as ET

import pytest

from arena.results.curves.logs import read_curves
from support import DATA, TINY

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
        "episode,score,moves\n" + rows("{n},{s},7") + "6,19",
        "4-tuple pattern 0123\n" + rows("Episode {n}, score = {s}") + "done in 3 s\n",
    ],
)
def test_logs_as_people_save_them(cli, here, text, encoding):
    (here / "log").write_bytes(text.encode(encoding))
    assert series(cli, "log", "--block=4") == [{"episodes": [4, 5], "mean": [3881, 3828]}]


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
        ("episode\n1\n2\n", "no score column"),
        ("episode,loss\n1,0.5\n2,0.4\n", "no score column"),
        ("episode 9, max score: 24028, mean score: 4835\n", "is no score"),
        ("episode : 1, score : 4\n?, score : 8\nepisode : 3, score : 4\n", "line 2"),
        ("10\nnan\n30\n", "line 2"),
        ("episode : 1, score : 4\nepisode : 2, score : ?\n", "line 2"),
        ("episode,score,version\n1,4,2\n", "newer arena"),
    ],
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


def test_a_log_never_overwrites_another_file(cli, here):
    (here / "notes").write_text("mine\n")
    assert "not an arena log" in cli("train", "--kind=random", "--episodes=5", "--log=notes").error
    assert (here / "notes").read_text() == "mine\n"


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
