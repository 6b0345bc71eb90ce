import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from catalogd.base.errors import CatalogdError
from catalogd.cli.options import command_app
from catalogd.cli.session import Session, tell
from catalogd.reports.terminal import printable

app = command_app()


@app.callback(no_args_is_help=True)
def covers() -> None:
    """Export cover pictures.

    \b
    Example:
      catalogd covers export ~/Pictures/covers
    """


@app.command()
def export(
    ctx: typer.Context,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DIR QUERY", help="The first word is DIR, unless it has the form field:value."
        ),
    ] = None,
    every_picture: Annotated[
        bool, typer.Option("--all", help="Every picture, not only the front cover.")
    ] = False,
    beside: Annotated[bool, typer.Option("--beside", help="Write cover.EXT in each album's folder.")] = False,
) -> None:
    """Write one front cover for each album, bytes unchanged.

    The default DIR is `covers`, beside the catalog. With --beside there is no DIR. Nothing is overwritten.

    \b
    Examples:
      catalogd covers export ~/Pictures/covers
      catalogd covers export ./art genre:jazz --all
      catalogd covers export --beside
    """
    session, query = Session.of(ctx), arguments or []
    from catalogd.reports.covers import CoverExport
    from catalogd.store import reader, totals

    if beside and every_picture:
        raise CatalogdError("--beside writes one cover for each album, so it does not go with --all.")
    session.require_catalog()
    session.active_plugins()
    folder = session.catalog_path.parent / "covers"
    if query and not beside and (os.path.isdir(query[0]) or not re.match(r"\^?\w+:", query[0])):
        folder = Path(query.pop(0)).expanduser()
    database, job = session.open(), CoverExport(session.plugins, session.config.library)
    selection = session.select(database, query)
    if not beside:
        folder.mkdir(parents=True, exist_ok=True)
    with database.reading() as connection:
        albums_in = partial(totals.albums_in, connection)
        for album in reader.albums_of(connection, selection, pictures=True):
            for path in job.beside(album, albums_in) if beside else job.into(folder, album, every_picture):
                print(printable(str(path)))
    for failure in job.failures:
        tell(failure)
    tell(
        "Pictures: "
        + (", ".join(f"{count:,} {what}" for what, count in job.counts.items() if count) or "none")
        + "."
    )
    raise typer.Exit(2 if job.failures else 0)
