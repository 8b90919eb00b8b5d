"""`arena data`."""

from pathlib import Path

from cyclopts import App

from arena_cli.flags import ConfigFile, DataFolder, data_folder

data = App(help="Back up the results, or restore them.")


@data.command
def backup(file: Path, /, *, data: DataFolder = None, config: ConfigFile = None) -> None:
    """Copy the database into a new file that only you can read. The server may be running."""
    from arena_server.store.backups import back_up

    back_up(data_folder(data, config), file)
    print(f"wrote {file}")


@data.command
def restore(file: Path, /, *, data: DataFolder = None, config: ConfigFile = None) -> None:
    """Put a backup in the database's place, and keep what it replaces. Stop the server first."""
    from arena_server.store import backups

    kept = backups.restore(data_folder(data, config), file)
    print(f"restored {file}" + (f". What it replaced is in {kept}" if kept else ""))
