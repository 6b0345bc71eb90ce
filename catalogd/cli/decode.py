from pathlib import Path
from typing import Annotated

import typer

from catalogd.cli.options import command_app
from catalogd.cli.session import Session
from catalogd.errors import CatalogdError
from catalogd.model import Severity

app = command_app()


@app.command()
def decode(
    ctx: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="The file to write. It must not exist.")
    ],
    raw: Annotated[bool, typer.Option("--raw", help="Write the bare PCM that the MD5 covers.")] = False,
) -> None:
    """Decode a file to WAV.

    \b
    Examples:
      catalogd decode song.flac --output song.wav
      catalogd decode song.flac --raw --output song.pcm
    """
    session = Session.of(ctx)
    from catalogd.new_files import new_file
    from catalogd.pipeline.decoding import decode_file
    from catalogd.reports.wav import WavWriter

    session.active_plugins()
    with new_file(output) as out:
        wav = WavWriter(out)
        report = decode_file(file, session.plugins, (lambda pcm: out.write(pcm.data)) if raw else wav.write)
        if errors := [finding for finding in report.findings if finding.severity is Severity.ERROR]:
            raise CatalogdError(f"{file} is damaged, so nothing was written. {errors[0].message}")
        if not raw:
            wav.finish(report)
