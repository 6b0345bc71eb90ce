import typer

from catalogd.cli.options import Format, TextOrJson, command_app
from catalogd.cli.session import Session
from catalogd.reports.json_output import print_json_list
from catalogd.reports.table import Column, print_table

app = command_app()


@app.command()
def plugins(ctx: typer.Context, output_format: Format = TextOrJson.TEXT) -> None:
    """List the installed plugins, and why any failed to load.

    \b
    Examples:
      catalogd plugins
      catalogd plugins --format json
    """
    entries = Session.of(ctx).plugins.entries
    if output_format is TextOrJson.JSON:
        print_json_list(
            {"name": entry.name, "version": entry.version, "enabled": bool(entry.info), "error": entry.error}
            for entry in entries
        )
        return
    rows = (
        (entry.name, entry.version, "enabled", entry.note or "")
        if entry.info
        else (entry.name, entry.version, "failed" if entry.error else "disabled", entry.error or "")
        for entry in entries
    )
    print_table([Column("Plugin"), Column("Version"), Column("State"), Column("Note")], rows)
