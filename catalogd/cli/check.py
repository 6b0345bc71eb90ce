import os
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Annotated

import typer

from catalogd.base.units import counted
from catalogd.cli.options import Format, Jobs, TextOrJson, command_app
from catalogd.cli.progress import progress_bar
from catalogd.cli.session import Session
from catalogd.model import Status
from catalogd.records.tracks import Track
from catalogd.reports.json_output import print_json_list
from catalogd.reports.verdicts import status_counts, verdict_lines

app = command_app()


@app.command()
def check(
    ctx: typer.Context,
    paths: Annotated[list[str], typer.Argument(metavar="PATH", help="Files and folders.")],
    jobs: Jobs = None,
    output_format: Format = TextOrJson.TEXT,
) -> None:
    """Verify files without a catalog, as `flac -t` does.

    Exits with 1 if any is damaged or unreadable.

    \b
    Examples:
      catalogd check song.flac
      catalogd check ~/Downloads/album --format json
    """
    session = Session.of(ctx)
    workers = session.workers(jobs, early=len(paths) > 1 or os.path.isdir(paths[0]))
    from catalogd.library.checking import check as check_files

    counts: Counter[Status] = Counter()

    def counting(tracks: Iterable[Track]) -> Iterator[Track]:
        for track in tracks:
            counts[Status(track["status"])] += 1
            yield track

    with progress_bar() as progress:
        tracks = counting(check_files(paths, session.config, session.active_plugins(), workers, progress))
        if output_format is TextOrJson.JSON:
            print_json_list(tracks)
        else:
            for track in tracks:
                print("\n".join(verdict_lines(track)))
            print(f"Checked {counted(counts.total(), 'file')}: {status_counts(counts)}.")
    raise session.verdict(failing=bool(counts[Status.DAMAGED] or counts[Status.UNREADABLE]))
