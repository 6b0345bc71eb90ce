import sys
from itertools import islice
from typing import Annotated

import typer

from catalogd.cli.options import Query, command_app
from catalogd.cli.session import Session, tell

app = command_app()

_FORMATS = "table, json, jsonl, csv, m3u, paths, paths0 (NUL-separated), ffp, or a template with $fields."


@app.command()
def ls(
    ctx: typer.Context,
    query: Query = None,
    albums: Annotated[
        bool, typer.Option("--albums", "-a", help="List albums, with the gaps in their numbering.")
    ] = False,
    limit: Annotated[int | None, typer.Option(min=0, metavar="N", help="List at most this many.")] = None,
    output_format: Annotated[str, typer.Option("--format", "-f", metavar="FORMAT", help=_FORMATS)] = "table",
    null: Annotated[
        bool, typer.Option("--null", "-0", help="The same as --format paths0, for xargs -0.")
    ] = False,
) -> None:
    """List tracks or albums.

    \b
    Terms, whatever their case, accents and width:
      love  王菲                  in the title, artist, album or genre
      artist:air  label:ecm       in one field, or in any tag
      artist:=Air  artist::^A.r$  exactly; a regular expression
      year:1990..1999  duration:..4:30  bits_per_sample:>16  added:-1w..
      status:damaged  finding:id3v2  lyrics:river  has:cover
      ./Jazz                      that file or folder
      a b   a , b   ^a            and; or; not
      year-  artist+              sort

    \b
    Examples:
      catalogd ls bjork year- --limit 10
      catalogd ls --albums genre:jazz
      catalogd ls ^has:cover --format '$artist - $title'
    """
    session = Session.of(ctx)
    from catalogd.albums.grouping import summarise
    from catalogd.query.parser import find_field, likely_field
    from catalogd.reports.lists import printer_for
    from catalogd.store import reader
    from catalogd.store.selection import CatalogTagNames

    limit = limit and min(limit, sys.maxsize)
    printer, database = printer_for("paths0" if null else output_format, albums=albums), session.open()
    with database.reading() as connection:
        selection, tags = session.select(database, query), CatalogTagNames(connection)
        for name in printer.tag_names:
            if not find_field(name, tags) and (likely := likely_field(name, tags)):
                tell(f"There is no field {name!r} for the template. Did you mean {likely!r}?")
        if albums:
            printer.print(islice(map(summarise, reader.albums_of(connection, selection)), limit))
        else:
            printer.print(reader.tracks_of(connection, selection, printer.keys, limit))
