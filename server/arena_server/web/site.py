"""The routes of the live page. They only read, and all but /live run off the event loop."""

import sqlite3
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from arena.errors import ArenaError, unknown
from arena.results.standings import Standings
from arena_server.leaderboard import Setting, leaderboard, ranked_run, ranked_run_ids, settings
from arena_server.lobby import Lobby
from arena_server.replays import load_replay
from arena_server.store import terms
from arena_server.store.database import StoreError, reading
from arena_server.web.data import compact, profile
from arena_server.web.render import page, standings_html, table_data


@dataclass(frozen=True)
class _Standings:
    version: str
    tables: list[Standings]
    html: Markup


class Site:
    def __init__(self, lobby: Lobby, server: str) -> None:
        self._lobby, self._server, self._folder = lobby, server, lobby.store.folder
        self._cached: _Standings | None = None

    def app(self) -> Starlette:
        views = {"/": self._home, "/bot": self._bot, "/compare": self._compare}
        views |= {"/replay": self._replay}
        routes = [Route(path, view) for path, view in views.items()]
        failures: dict[Any, Any] = {ArenaError: _failure, HTTPException: _failure}
        return Starlette(routes=[*routes, Route("/live", self._live)], exception_handlers=failures)

    def _standings(self) -> _Standings:
        """Read again only after the standings may have changed, so that watching costs little."""
        version = self._lobby.version
        if self._cached is None or self._cached.version != version:
            with reading(self._folder) as db:
                tables, deadlines = leaderboard(db), terms.descriptions(db)
            html = standings_html(tables, deadlines, self._server)
            self._cached = _Standings(version, tables, html)
        return self._cached

    def _page(self, **data: Any) -> Response:
        return HTMLResponse(page({"live": True} | table_data(self._standings().tables) | data))

    def _home(self, _: Request) -> Response:
        standings = self._standings()
        return HTMLResponse(page({"live": True, "version": standings.version}, standings.html))

    def _profile(self, db: sqlite3.Connection, game: str, name: str) -> dict[str, Any]:
        known: set[str] = set()
        for setting in settings(db, game):
            if name in (names := _names(db, setting)):
                return profile(db, setting, name, ranked_run_ids(db, setting).get(name))
            known |= names
        if not known:
            raise ArenaError(f"no bot has played {game or 'here'} yet.")
        raise unknown("bot", name[:80], sorted(known))

    def _bot(self, request: Request) -> Response:
        query = request.query_params
        with reading(self._folder) as db:
            return self._page(
                profiles=[self._profile(db, query.get("game", ""), query.get("name", ""))]
            )

    def _compare(self, request: Request) -> Response:
        query, profiles = request.query_params, []
        with reading(self._folder) as db:
            for side in ("a", "b"):
                if side in query:
                    setting, run_id = ranked_run(db, query[side], query.get(f"game_{side}"))
                    profiles.append(profile(db, setting, query[side], run_id))
        return self._page(profiles=profiles)

    def _replay(self, request: Request) -> Response:
        query = request.query_params
        name, which = query.get("name", ""), query.get("which", "best")
        with reading(self._folder) as db:
            setting, run_id = ranked_run(db, name, query.get("game"))
            replay = compact(load_replay(db, setting, run_id, which))
        return self._page(replays=[{"game": setting.label, "name": name, "which": which} | replay])

    async def _live(self, request: Request) -> Response:
        bots = [
            vars(bot)
            | {"recent": bot.recent and {"mean": bot.recent.mean, "wins": bot.recent.win_rate}}
            for bot in self._lobby.presences()
        ]
        update: dict[str, Any] = {"bots": bots}
        if request.query_params.get("version") != self._lobby.version:
            standings = await run_in_threadpool(self._standings)
            update |= {"version": standings.version, "standings": standings.html}
        return JSONResponse(update, headers={"Cache-Control": "no-store"})


def _names(db: sqlite3.Connection, setting: Setting) -> set[str]:
    query = "SELECT DISTINCT name FROM shown_runs WHERE setting = ?"
    return {name for (name,) in db.execute(query, (setting.id,))}


def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, StoreError):
        status, problem = 500, "The server cannot read its database. Tell its host."
    elif isinstance(error, HTTPException):
        status = error.status_code
        problem = "There is no such page." if status == 404 else "This site can only be read."
    else:
        status, problem = 404, str(error)[0].upper() + str(error)[1:].replace("--game", "?game=")
    depth = request.url.path.count("/") - 1
    return HTMLResponse(page({"live": True, "failed": True}, None, problem, depth), status)
