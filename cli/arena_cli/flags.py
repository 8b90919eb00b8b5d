"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import Parameter

from arena.errors import ArenaError
from arena.settings.bot import BotSettings
from arena.settings.config import load_config

BotFlags: TypeAlias = Annotated[BotSettings | None, Parameter(name="*", negative_iterable=())]
Switch: TypeAlias = Annotated[bool, Parameter(negative=(), show_default=False)]
Json: TypeAlias = Annotated[Switch, Parameter(help="Print JSON, and nothing else.")]
ConfigFile: TypeAlias = Annotated[
    Path | None, Parameter(help="The settings file. By default arena.toml, if it is here.")
]
DataFolder: TypeAlias = Annotated[
    Path | None, Parameter(help="The folder of the results. By default arena-data.")
]
Server: TypeAlias = Annotated[
    str | None, Parameter(help="Ask the server at HOST:PORT, and read no data folder.")
]
Token: TypeAlias = Annotated[
    str | None, Parameter(env_var="ARENA_TOKEN", help="Your token, if the server asks for one.")
]
Tls: TypeAlias = Annotated[Switch, Parameter(help="Connect with TLS.")]
TlsCa: TypeAlias = Annotated[
    Path | None,
    Parameter(env_var="ARENA_TLS_CA", help="Connect with TLS, and trust this PEM certificate."),
]
Output: TypeAlias = Annotated[Path, Parameter(name=["--output", "-o"], help="The file to write.")]


def data_folder(data: Path | None, config: Path | None, server: str | None = None) -> Path:
    if data and server:
        raise ArenaError("--data and --server are two places to look. Give only one.")
    return data or load_config(config).server.data
