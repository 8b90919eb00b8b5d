"""The live page and the report, in a real browser."""

import os
import pty
import select
import sqlite3
import urllib.error
import urllib.request
from contextlib import closing
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

import arena
from arena.results.stats import mean_difference, win_rate_difference
from support import Corner, Server, Stream, need, wait_until

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=30_000)

NASTY = "</script><img src=x onerror=alert(1)>&\"'王?#"
SETTINGS = "[games.2048]\nranked_games = 40\n[games.2584]\nranked_games = 9\nevil = 'adversary'"


class Greedy(arena.Bot):
    def begin(self, game, training):
        self.rules = game.rules

    def choose(self, batch):
        return ((arena.slide(batch.boards, self.rules).rewards + 1) * batch.mask).argmax(axis=1)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("site"), SETTINGS + "\n[server]\nseed = 3")
    with server.client() as client:
        client.train(Corner(), NASTY, 500)
    server.stats = {
        NASTY: server.rank(NASTY),
        "twin": server.rank("twin"),
        "greedy": server.rank("greedy", Greedy()),
    }
    server.rank("fib", game="2584")
    yield server
    server.stop()
    assert "Traceback" not in server.errors.read_text()


@pytest.fixture(scope="module")
def browser():
    path = need(os.environ.get("ARENA_BROWSER", "chromium"))
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=path)) as b,
    ):
        yield b


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    page.on(
        "request", lambda r: r.url.startswith(("http://127.0.0.1", "file:")) or problems.append(r)
    )
    yield page
    page.close()
    assert problems == []


@pytest.fixture(params=["live", "report"])
def address(request, site, cli, here):
    """The start of a view's address."""
    if request.param == "live":
        return f"{site.web}/"
    assert cli("report", "--data", site.data, "-o", "r.html").status == 0
    return f"{(here / 'r.html').as_uri()}#"


def get(url):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_a_run_shows_as_it_plays_and_is_ranked_without_a_reload(page, serve):
    server = serve("[games.2048]\nranked_games = 3\nturn_seconds = 99")
    page.goto(server.web)
    expect(page.locator("pre")).to_have_text(f"arena bot --kind random --server {server.address}")
    page.evaluate("window.sameLoad = true")
    with Stream(server, name=NASTY, ranked=True) as stream:
        while not (turn := stream.turn()).HasField("ended"):
            stream.answer(turn)
        expect(page.locator("#live")).to_contain_text(NASTY)
        expect(page.locator("#live")).to_contain_text("1 of 3")
        assert get(f"{server.web}/replay?{urlencode({'name': NASTY, 'which': 0})}")[0] == 404
        assert '"mean"' not in get(f"{server.web}/live")[1].partition('"version"')[0]
        stream.answer(turn)
        stream.finish()
    expect(page.locator(".standings td.name")).to_have_text(NASTY)
    assert page.evaluate("window.sameLoad")


def test_the_standings_show_without_javascript(browser, address):
    with closing(browser.new_page(java_script_enabled=False)) as page:
        page.goto(address)
        assert sorted(page.locator("td.name a").all_inner_texts()) == [
            NASTY,
            "fib",
            "greedy",
            "twin",
        ]
        assert page.locator("td.rank .range").count() >= 2


def test_a_bots_page_has_its_curves_scores_and_runs(page, address):
    page.goto(address)
    page.get_by_role("link", name=NASTY).click()
    expect(page.locator("h1 bdi")).to_have_text(NASTY)
    expect(page.locator("svg.chart")).to_have_count(3)
    expect(page.locator("#view tbody tr")).to_have_count(2)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_compare_agrees_with_the_library(page, address, site):
    page.goto(f"{address}compare?{urlencode({'a': 'twin', 'b': NASTY})}")
    expect(page.locator(".verdict").first).to_contain_text("cannot tell")
    page.get_by_label("First bot").select_option(label="greedy (2048)")
    expect(page.locator(".verdict").first).to_contain_text("greedy scores higher")
    pair = site.stats["greedy"], site.stats["twin"]
    for script, function in (
        ("meanDifference", mean_difference),
        ("winDifference", win_rate_difference),
    ):
        found = page.evaluate(
            f"(pair) => {script}(...pair)",
            [vars(s) | dict.fromkeys(("reached", "reached_ci", "ended", "ended_ci")) for s in pair],
        )
        assert found == pytest.approx([function(*pair).estimate, *function(*pair).interval])


def stored(site, name, order):
    with closing(sqlite3.connect(site.data / "arena.db")) as db:
        query = "SELECT board, score FROM games JOIN runs ON run = id WHERE name = ? ORDER BY "
        return db.execute(query + order, (name,)).fetchone()


@pytest.mark.parametrize(("name", "rules"), [("greedy", "2048"), ("fib", "2584")])
def test_a_replay_ends_on_the_stored_board_and_score(page, address, site, name, rules):
    page.goto(f"{address}replay?name={name}&which=worst")
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.locator("#position")).to_contain_text("Move 1 of")
    page.get_by_label("Move", exact=True).fill("7")
    expect(page.locator("#position")).to_contain_text("Move 7 of")
    page.get_by_label("Speed").select_option("500")
    page.locator("#play").click()
    expect(page.locator("#position")).to_contain_text("no move left")
    board, score = stored(site, name, "score, number")
    tiles = arena.Game.of(rules).rules.tiles
    assert page.locator(".tile").all_inner_texts() == [str(tiles[index]) for index in board]
    expect(page.locator("#score")).to_have_text(f"{score:,}")


def test_the_live_page_replays_any_ranked_game(page, site):
    page.goto(f"{site.web}/replay?name=greedy&which=39")
    page.keyboard.press("End")
    expect(page.locator("#score")).to_have_text(f"{stored(site, 'greedy', 'number DESC')[1]:,}")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("bot?name=gready", "Did you mean &#39;greedy&#39;"),
        ("bot?name=twin&game=go", "Unknown game"),
        ("replay?name=twin&which=40", "from 0 to 39"),
        ("compare?a=<b>", "&lt;b&gt;"),
        ("nothing", "no such page"),
    ],
)
def test_an_unknown_bot_or_game_gets_a_helpful_404(site, path, words):
    status, text = get(f"{site.web}/{path}")
    assert (status, words in text) == (404, True)


def test_the_terminal_replay_follows_the_keys(launch, site):
    ours, theirs = pty.openpty()
    viewer = launch(
        "replay",
        "greedy",
        "--data",
        site.data,
        stdin=theirs,
        stdout=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text.encode() in screen

    best = site.stats["greedy"].max
    for keys, text in (
        ("", "move 0/"),
        ("\x1b[C\x1b[C", "move 2/"),
        ("G", f"{best}, no move left"),
    ):
        os.write(ours, keys.encode())
        wait_until(lambda: shows(text))  # noqa: B023
    os.write(ours, b"q")
    assert viewer.wait(30) == 0
    os.close(ours)
    os.close(theirs)


def test_the_page_works_behind_a_proxy_under_a_path(page, site):
    def forward(route):
        path = route.request.url.removeprefix(site.web)
        assert path.startswith("/course/arena/"), path
        status, body = get(site.web + path.removeprefix("/course/arena"))
        route.fulfill(status=status, body=body, content_type="text/html; charset=utf-8")

    page.route("**/*", forward)
    page.goto(f"{site.web}/course/arena/")
    expect(page.locator("#status")).to_contain_text("Live")
    page.get_by_role("link", name="greedy").click()
    page.get_by_role("link", name="Replay best").click()
    expect(page.locator("#board")).to_be_visible()
    page.get_by_role("link", name="Leaderboard").click()
    expect(page.locator("td.name a")).to_have_count(4)


def test_a_phone_shows_each_bots_mean_and_wins_whole(page, address):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(address)
    expect(page.locator("td.wins").first).to_be_visible()
    overflows = "boxes => boxes.map((box) => box.scrollWidth - box.clientWidth)"
    assert page.locator("#standings .scroll").evaluate_all(overflows) == [0, 0]
