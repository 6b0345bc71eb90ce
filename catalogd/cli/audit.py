import typer

from catalogd.cli.options import Format, Query, TextOrJson, command_app
from catalogd.cli.session import Session

app = command_app()


@app.command()
def audit(ctx: typer.Context, query: Query = None, output_format: Format = TextOrJson.TEXT) -> None:
    """Report what is damaged, missing or suspect, from the catalog alone.

    Exits with 1 if a file is damaged, unreadable or missing.

    \b
    Examples:
      catalogd audit
      catalogd audit ~/Music/Jazz --format json
    """
    session = Session.of(ctx)
    from catalogd.reports.audit import audit_json, gather_audit
    from catalogd.reports.audit_text import audit_lines
    from catalogd.reports.json_output import print_json

    database = session.open()
    report = gather_audit(database, session.select(database, query))
    if output_format is TextOrJson.JSON:
        print_json(audit_json(report))
    else:
        print("\n".join(audit_lines(report)))
    raise typer.Exit(1 if report.failing else 0)
