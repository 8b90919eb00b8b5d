"""Pages as text. Each is whole in itself: its style, scripts and data are inside it."""

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import jinja2
from markupsafe import Markup

from arena.results.standings import Standings

_HERE = Path(__file__).parent
_SCRIPTS = ("dom", "charts", "bot", "compare", "game", "replay", "live", "main")


@cache
def _templates() -> jinja2.Environment:
    script = "\n".join((_HERE / f"static/{name}.js").read_text("utf-8") for name in _SCRIPTS)
    script = f'"use strict";\n{script}'
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals |= {
        "style": Markup((_HERE / "static/style.css").read_text("utf-8")),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return environment


def standings_html(tables: list[Standings], server: str | None) -> Markup:
    """`server` is where bots connect. A report has none, and its links stay inside the file."""

    def link(view: str, **query: str) -> str:
        return f"{'/' if server else '#'}{view}?{urlencode(query)}"

    ordered = sorted(tables, key=lambda table: not table.current)
    template = _templates().get_template("standings.html")
    return Markup(template.render(tables=ordered, server=server, link=link))


def table_data(tables: list[Standings]) -> dict[str, Any]:
    """The figures that the scripts show or compare, by game."""
    keys = ("games", "mean", "mean_ci", "sd", "max", "win_rate", "win_rate_ci", "forfeits")
    return {
        "standings": [
            {"game": row.game, "name": row.name, "rank": row.rank, "of": len(table.rows)}
            | {key: getattr(row.stats, key) for key in keys}
            for table in tables
            for row in table.rows
        ]
    }


def page(data: dict[str, Any], standings: Markup | None = None, problem: str | None = None) -> str:
    template = _templates().get_template("page.html")
    return template.render(data=data, standings=standings, problem=problem)
