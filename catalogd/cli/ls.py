from typing import Annotated

import typer

from catalogd.cli.options import Query, command_app
from catalogd.cli.session import Session

app = command_app()


@app.command()
def ls(
    ctx: typer.Context,
    query: Query = None,
    limit: Annotated[
        int | None, typer.Option(min=0, max=2**62, metavar="N", help="List at most this many.")
    ] = None,
    output_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="table, json or paths.")
    ] = "table",
) -> None:
    """List tracks.

    \b
    Examples:
      catalogd ls river
      catalogd ls ~/Music/Jazz --format paths
    """
    session = Session.of(ctx)
    from catalogd.reports.track_lists import track_printer
    from catalogd.store import reader

    printer, database = track_printer(output_format), session.open()
    with database.reading() as connection:
        printer.print(reader.tracks_of(connection, session.select(database, query), printer.keys, limit))
