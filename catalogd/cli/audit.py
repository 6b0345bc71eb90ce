import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TextIO

import typer

from catalogd.cli.options import Query, command_app
from catalogd.cli.session import Session
from catalogd.errors import CatalogdError
from catalogd.new_files import new_file
from catalogd.units import ago, moment, parse_duration

app = command_app()


class AuditFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    CSV = "csv"
    HTML = "html"


def _moment(text: str) -> str:
    try:
        if re.match(r"\d{4}-", text):
            return moment(datetime.fromisoformat(text).timestamp())
        return ago(parse_duration(text.removeprefix("-")))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is neither an age like 7d nor a date like 2024-03-25") from None


@app.command()
def audit(
    ctx: typer.Context,
    query: Query = None,
    output_format: Annotated[
        AuditFormat, typer.Option("--format", help="How to write it.")
    ] = AuditFormat.TEXT,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write it to a file.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(parser=_moment, metavar="WHEN", help="Only faults that are new since this age or date."),
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing when all is well.")] = False,
) -> None:
    """Report what is damaged, missing or suspect, from the catalog alone.

    Exits with 1 if it lists a file that is damaged, unreadable or missing.

    \b
    Examples:
      catalogd audit
      catalogd audit --since 1d --quiet
      catalogd audit --format html --output report.html
    """
    session = Session.of(ctx)
    from catalogd.reports.audit import as_data, as_html, as_text
    from catalogd.reports.audit.gather import Audit

    write = {
        "text": as_text.write,
        "json": as_data.write_json,
        "csv": as_data.write_csv,
        "html": as_html.write,
    }
    database = session.open()
    with database.reading() as connection:
        report = Audit(connection, session.select(database, query), since, session.command)
        if output or not (quiet and report.is_all_well):
            with _destination(output) as out:
                write[output_format](report, out)
        failing = report.failing
    raise typer.Exit(1 if failing else 0)


@contextmanager
def _destination(path: Path | None) -> Iterator[TextIO]:
    if not path:
        yield sys.stdout
        return
    if path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8", newline="") as device, redirect_stdout(device):
            yield device
        return
    if path.exists() and not _is_text(path):
        raise CatalogdError(
            f"{path} exists and is not text like an earlier report, so it is not overwritten."
        )
    with new_file(path, replace=True) as file:
        out = io.TextIOWrapper(file, encoding="utf-8", newline="")
        # Colour and wrapping go by standard output.
        with redirect_stdout(out):
            yield out
        out.detach()


def _is_text(path: Path) -> bool:
    """Audio, pictures and catalogs all have a zero byte near their start."""
    with path.open("rb") as file:
        return b"\0" not in file.read(65536)
