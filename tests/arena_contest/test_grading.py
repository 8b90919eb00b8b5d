"""`arena grade`: submissions as students hand them in, and what the teacher gets."""

import asyncio
import csv
import json
import signal
import sys
import zipfile

import pytest

import arena
import arena_contest
from arena import rubrics
from arena.results.spreadsheet import spreadsheet_name
from arena_contest.roster import Student, owner_of, read_roster
from support import DATA, Corner, need, wait_until, write

CORNER = "def choose(board, legal):\n    return legal[-1]\n"
STATS = arena.evaluate(Corner, arena.Game.of(), 4, seed=7)
SETTINGS = "[grading]\ngames = 4\nseed = 7\n"


@pytest.fixture(autouse=True)
def sandbox():
    need("bwrap")


def zipped(path, files):
    path.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)


def graded(cli, *flags):
    return {row["name"]: row for row in cli("grade", "in", "--json", *flags).json}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_class_is_graded_as_it_was_handed_in(cli, here):
    write(
        here,
        {
            "arena.toml": f"{SETTINGS}policy = 'agent.py:choose'\nstarter = 'skeleton'\n"
            "roster = 'roster.csv'\nrubric = 'rubric.py:grade'",
            "roster.csv": "Name;ID\n王 小明;11\n0123;12\nlate team;13\n=late;14\n",
            "rubric.py": "def grade(r): return max(r.scores) + len(r.max_tiles) / 8",
            "skeleton/agent.py": "def choose(board, legal): raise NotImplementedError",
            "skeleton/course.py": "LAST = -1",
            "in/0123.py": CORNER,
            "in/lateteam_7_8_hw/hw 1/AGENT.PY": "import course\nopen('log', 'w')\n"
            + CORNER.replace("-1", "course.LAST"),
            "in/lateteam_7_8_hw/hw 1/course.py": "LAST = 0",
            "in/flaky/agent.py": CORNER.replace("legal[-1]", "legal[-1 - 9 * (max(board) > 128)]"),
            "in/no agent/notes.txt": "",
            "in/typo.py": "def choose(:",
            "in/.DS_Store": "",
        },
    )
    zipped(here / "in/11.zip", {"__MACOSX/hw/._agent.py": "?", "hw\\agent.py": CORNER})
    before = contents(here / "in")
    rows = graded(cli)
    assert contents(here / "in") == before
    for name in ("王 小明", "0123", "late team"):
        assert rows.pop(name) == {
            "name": name,
            "status": "graded",
            "grade": STATS.max + 0.5,
            "problem": None,
            "stats": json.loads(json.dumps(STATS.to_json())),
        }
    assert {name: row["status"] for name, row in rows.items()} == {
        "=late": "missing",
        "flaky": "graded",
        "no agent": "failed",
        "typo": "failed",
    }
    assert "has no agent.py, but notes.txt" in rows["no agent"]["problem"]
    assert "SyntaxError" in rows["typo"]["problem"]
    feedback = (here / "grades/feedback/flaky.txt").read_text()
    assert all(words in feedback for words in ("IndexError", "The board", "crash\n", "grade: "))

    assert (here / "grades/grades.csv").read_bytes().startswith(b"\xef\xbb\xbfname,status,grade")
    with (here / "grades/grades.csv").open(encoding="utf-8-sig") as file:
        table = {row["name"]: row for row in csv.DictReader(file)}
    assert table['="0123"']["grade"] == table["王 小明"]["grade"] == f"{STATS.max}.5"
    assert (table["'=late"]["grade"], table["typo"]["status"]) == ("", "failed")
    assert "SyntaxError" in (here / "grades/report.html").read_text()

    records = contents(here / "grades/records")
    write(here, {"in/typo.py": CORNER, "rubric.py": "def grade(result): return 1"})
    assert [row["grade"] for row in graded(cli).values()].count(1) == 5
    changed = contents(here / "grades/records").items() - records.items()
    assert [path.name for path, _ in changed] == ["typo.json"]

    write(here, {"rubric.py": "def grade(result): return result.nothing"})
    assert "the rubric failed on 0123" in cli("grade", "in").err


def test_each_interface_is_found_by_its_usual_names(cli, here):
    rules = (DATA / "bots/plain_rules.py").read_text()
    write(
        here,
        {
            "arena.toml": SETTINGS,
            "in/action/x/student_agent.py": f"{rules}\ndef get_action(state, score):\n"
            "    return last_legal(state.ravel().tolist())",
            "in/agent/Grid.py": "class Grid: pass",
            "in/agent/IntelligentAgent.py": f"{rules}\nclass IntelligentAgent:\n"
            "    def getMove(self, grid): return last_legal(sum(grid.map, []))",
            "in/batched.py": "import arena\n@arena.batched\n"
            "def choose(boards, legal): return (legal * [1, 2, 3, 4]).argmax(axis=1)",
        },
    )
    assert [row["grade"] for row in graded(cli).values()] == [STATS.mean] * 3


@pytest.mark.parametrize("flags", [(), ("--no-sandbox",)])
def test_programs_are_built_first(cli, here, flags):
    need("g++")
    source = (DATA.parent.parent / "examples/bots/corner.cpp").read_text()
    settings = f"{SETTINGS}exec = './bot'\nbuild = 'g++ -o bot main.cpp'"
    write(here, {"arena.toml": settings, "in/good.cpp": source, "in/bad/Main.cpp": "int main( {"})
    rows = graded(cli, *flags)
    assert rows["good"]["grade"] == STATS.mean
    assert "its build, `g++ -o bot main.cpp`, exited with status 1" in rows["bad"]["problem"]
    assert "main.cpp:1" in rows["bad"]["problem"]


def test_bad_zips_are_refused(cli, here):
    write(here, {"arena.toml": f"{SETTINGS}disk = '1 MiB'", "in/cut.zip": "PK", "in/a.rar": "x"})
    zipped(here / "in/outside.zip", {"../../outside.py": CORNER})
    zipped(here / "in/large.zip", {"agent.py": CORNER + " " * 2**21})
    problems = {name: row["problem"] for name, row in graded(cli).items()}
    assert "outside its folder" in problems["outside"]
    assert "over 1.0 MiB" in problems["large"]
    assert "cannot be read" in problems["cut"]
    assert "is no zip" in problems["a"]


def test_one_submission_is_graded_for_gradescope(cli, here):
    write(here, {"arena.toml": f"{SETTINGS}rubric = 'best_tiles'", "in/agent.py": CORNER})
    (row,) = graded(cli, "--gradescope=results.json", "--no-sandbox").values()
    results = json.loads((here / "results.json").read_text())
    assert results.keys() == {"score", "execution_time", "output", "leaderboard"}
    assert results["score"] == row["grade"] == sum(t * rate for t, rate in STATS.ended.items())
    assert results["leaderboard"][0] == {"name": "Mean score", "value": STATS.mean}


def test_an_interrupted_run_keeps_what_is_done(cli, launch, here):
    waiting = f"import os, time\nwhile not os.path.exists({str(here / 'go')!r}): time.sleep(0.05)\n"
    write(here, {"arena.toml": SETTINGS, "in/a.py": CORNER, "in/b.py": waiting + CORNER})
    first = launch("grade", "in", "--no-sandbox")
    wait_until((here / "grades/records/a.json").exists)
    first.send_signal(signal.SIGINT)
    assert first.result().status == 130
    (here / "go").touch()
    again = cli("grade", "in", "--no-sandbox", "--json")
    assert [row["grade"] for row in again.json] == [STATS.mean] * 2
    assert "1 are unchanged" in again.err


def test_the_library_grades_where_a_loop_is_running_as_in_a_notebook(here, capsys):
    write(here, {"mine.toml": SETTINGS, "in/a.py": CORNER})

    async def cell():
        return arena_contest.grade("in", config="mine.toml", output="out")

    (row,) = asyncio.run(cell())
    assert (row.name, row.status, row.grade, row.stats) == ("a", "graded", STATS.mean, STATS)
    assert all(hasattr(row, key) for key in row.to_json())
    assert (here / "out/grades.csv").exists()
    assert capsys.readouterr().out == ""


def test_the_example_class_is_graded(cli, here):
    cli("init", "--class")
    rows = cli("grade", "submissions", "--json").json
    assert [row["status"] for row in rows] == ["graded"] * 3 + ["failed", "missing"]
    assert all(0 < row["grade"] <= 100 for row in rows[:3])


def test_stored_records_of_format_1_are_still_read(cli, here):
    write(here, {"arena.toml": SETTINGS, "in/a.py": CORNER})
    write(here, {"grades/records/a.json": (DATA / "format-2/record.json").read_text()})
    result = cli("grade", "in", "--json")
    assert (result.json[0]["grade"], "1 are unchanged" in result.err) == (STATS.mean, True)
    write(here, {"grades/records/a.json": '{"version": 99}'})
    assert "newer arena" in cli("grade", "in").err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("rubric = 'winrate'", "Did you mean 'win_rate'"),
        ("policy = 'a.py:f'\nexec = 'b'", "only one"),
        ("policy = '../a.py:f'", "within each submission"),
        ("memory = 'lots'", "memory"),
        ("starter = 'nowhere'", "no folder"),
        ("python = './nowhere'", "no Python"),
        ("game = 'go'", "unknown game"),
    ],
)
def test_a_mistake_in_the_settings_is_named_before_anything_runs(cli, here, settings, words):
    write(here, {"arena.toml": f"[grading]\n{settings}", "in/a.py": CORNER})
    assert words in cli("grade", "in").error
    assert not (here / "grades").exists()


def test_with_no_sandbox_to_be_had_it_says_why(cli, here, monkeypatch):
    write(here, {"in/a.py": CORNER})
    monkeypatch.setenv("PATH", str(here))
    message = cli("grade", "in").error
    assert "not installed" in message
    assert "--no-sandbox" in message
    assert sys.executable not in message


def test_the_shipped_rubrics():
    tiles = [256, 2048, 512, 1024]
    result = rubrics.Result(
        **vars(STATS) | {"mean": 500, "win_rate": 0.25},
        scores=[],
        max_tiles=tiles,
        moves_per_second=1,
    )
    assert [rubrics.win_rate(result, full) for full in (1, 0.5, 0.1)] == [25, 50, 100]
    assert [rubrics.mean_score(result, full) for full in (None, 1000, 100)] == [500, 50, 100]
    assert rubrics.best_tiles(result, 2) == 1536
    assert rubrics.best_tiles(result, 9, {512: 40, 2048: 100}) == 45


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("team a\n\nÉquipe 2\n", "utf-8"),
        ("\ufeffID,Name\r\n1,team a\r\n2, Équipe 2 \r\n,\r\n", "utf-8"),
        ("Class list, spring\n\nNo.\tStudent Name\n1\tteam a\n2\tÉquipe\u00a02", "utf-16"),
        ('sep=;\nLast name;First name\na;team\n"=""2""";Équipe\n', "utf-8"),
        ("Student,ID\n  Points Possible,\nteam a,1\nÉquipe 2,2\n", "utf-8"),
        ("name,team\nx,team a\ny,team a\nz,Équipe 2\n", "utf-8"),
    ],
)
def test_a_roster_is_read_as_spreadsheets_save_it(here, text, encoding):
    (here / "r.csv").write_bytes(text.encode(encoding))
    assert [student.name for student in read_roster(here / "r.csv")] == ["team a", "Équipe 2"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,1\nb,2", "any column"),
        ("name\na\na", "line 3"),
        ("name,id\n,1", "line 2"),
        ("", "no names"),
    ],
)
def test_an_unclear_roster_is_refused(here, text, words):
    (here / "r.csv").write_text(text)
    with pytest.raises(arena.ArenaError, match=words):
        read_roster(here / "r.csv")


def test_a_submission_belongs_to_one_student_or_to_none():
    one, two = Student("Team One", ["t1@example.edu", "7"]), Student("Team Two", ["8"])
    names = ("teamone", "T1", "Team One_99_assignsubmission_file_", "x_8", "7_8", "team")
    assert [owner_of(name, [one, two]) for name in names] == [one, one, one, two, None, None]


def test_names_stay_text_in_a_spreadsheet():
    assert [*map(spreadsheet_name, ("007", "1-2", "Mar 3", "team-1", "@x", '1"&A1'))] == [
        *('="007"', '="1-2"', '="Mar 3"'),
        *("team-1", "'@x", '1"&A1'),
    ]
