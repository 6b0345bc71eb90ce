import csv
import io
import json
import os
import pty
import re
import subprocess
import termios

from rich.cells import cell_len

from catalogd.cli.app import COMMANDS
from catalogd_flac.synth import flac_bytes
from support.home import COMMAND, with_flip


def on_a_terminal(library, *arguments, columns):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, columns))
    env = library.env | {"COLUMNS": str(columns), "TERM": "xterm"}
    subprocess.run([*COMMAND, *arguments], env=env, stdout=terminal, check=True)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as output:
        return re.sub(r"\x1b\[\d+m", "", output.read(1 << 16).decode()).splitlines()


def test_a_table_fits_the_terminal_and_lines_up(library):
    for seed, title in enumerate(["短い", "とても長い日本語の題名" * 5, "e\u0301 \x1b[2J\u202e"]):
        library.put(f"{seed}.flac", flac_bytes(seed, 0.01, {"TITLE": title, "ARTIST": "王菲" * seed}))
    library.scan()
    heading, *rows = on_a_terminal(library, "ls", columns=60)
    assert len(rows) == 3 and max(map(cell_len, [heading, *rows])) <= 60
    assert {cell_len(row[: row.rindex("ok")]) for row in rows} == {heading.index("Status")}
    assert not {"\x1b", "\u202e"} & set("".join(rows))


def test_every_format_keeps_text_as_text(library):
    tags = {"TITLE": " =1+1", "ARTIST": ["@a", "b"], "ALBUM": 'x";=2\r\n', "MY TAG": "v"}
    path = library.put("two\nlines.flac", flac_bytes(tags=tags))
    library.scan()

    def listed(*options):
        return library.run("ls", *options).stdout

    sheet = listed("--format", "csv")
    (row,) = csv.DictReader(io.StringIO(sheet))
    assert sheet[0] == "\ufeff" and (row["title"], row["artists"], row["album"]) == (
        "'=1+1",
        "'@a; b",
        'x";=2',
    )
    assert json.loads(listed("--format", "jsonl"))["path"] == str(path)
    assert listed("-0") == f"{path}\0"
    assert listed("--format", "m3u").splitlines() == ["#EXTM3U", "#EXTINF:0,@a; b - =1+1", path.as_uri()]
    assert listed("--format", "$$ ${artist}_$my_tag $length $year.") == "$ @a; b_v 0:00 .\n"
    assert "yaml" in library.run("ls", "--format", "yaml", exits=2).stderr


def test_a_closed_pipe_is_quiet(library):
    library.index(flac_bytes())
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*COMMAND, "ls"], env=library.env, stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_duplicates_and_stats(library):
    small, large = flac_bytes(1), flac_bytes(1, tags={"ARTIST": "A", "ALBUM": "X"}, block_size=256)
    paths = [library.put("a.flac", small), library.put("b.flac", large), library.root / "c.flac"]
    os.link(paths[0], paths[2])
    library.put("damaged.flac", with_flip(small))
    library.scan()
    assert library.json("duplicates") == [
        {"md5": small[26:42].hex(), "paths": list(map(str, paths)), "freeable": len(small)}
    ]
    assert library.json("duplicates", "status:damaged") == []
    stats = library.json("stats")
    assert (stats["tracks"], stats["albums"], stats["artists"], stats["size"]) == (
        4,
        1,
        1,
        3 * len(small) + len(large),
    )
    assert (stats["verified"][0]["tracks"], stats["summary"]["damaged"]) == (4, 1)
    assert "44.1 kHz, 16 bits, 2 channels" in library.run("stats").stdout


def test_every_command_has_an_example():
    for name in COMMANDS:
        module = __import__(f"catalogd.cli.{name}", fromlist=[name])
        assert f"catalogd {name}" in getattr(module, name).__doc__.partition("Example")[2]


def test_the_shell_completes_commands_and_fields(home):
    def completed(line):
        words = {
            "COMP_WORDS": line,
            "COMP_CWORD": str(line.count(" ")),
            "_CATALOGD_COMPLETE": "complete_bash",
        }
        home.env |= words
        return home.run().stdout.split()

    assert completed("catalogd ver") == ["verify"]
    assert completed("catalogd ls gen") == ["genre:"]


def test_a_template_has_the_fields_that_json_lacks(library):
    os.utime(library.put("a.flac", flac_bytes()), (0, 86400))
    library.scan()
    bitrate, mtime = library.run("ls", "--format", "$bitrate $mtime", "--limit", "9" * 30).stdout.split()
    assert mtime == "1970-01-02T00:00:00.000Z"
    assert len(library.json("ls", f"bitrate:{int(bitrate) - 1}..{int(bitrate) + 1}")) == 1
