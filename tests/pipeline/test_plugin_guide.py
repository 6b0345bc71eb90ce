import inspect
import re
from pathlib import Path

from catalogd import hookspecs
from catalogd.api import Enrichment, PluginInfo, SidecarRule, hookimpl, read_sidecar
from catalogd_flac.synth import flac_bytes
from support.home import codes

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = (DOCS / "plugins.md").read_text()


def test_every_hook_is_documented_with_its_arguments():
    specs = {name: spec for name, spec in vars(hookspecs).items() if hasattr(spec, "catalogd_spec")}
    signatures = {f"{name}({', '.join(inspect.signature(spec).parameters)})" for name, spec in specs.items()}
    assert set(re.findall(r"^\| `(catalogd_.*?)`", GUIDE, re.MULTILINE)) == signatures != set()


def test_the_example_catches_up_once_installed(home):
    home.put(
        "a.flac", flac_bytes(1, tags={"REPLAYGAIN_TRACK_GAIN": "-10.5 dB", "REPLAYGAIN_TRACK_PEAK": "1.0"})
    )
    home.put("b.flac", flac_bytes(2))
    home.scan()
    before = home.tracks()["a.flac"]
    home.install_plugin("loudness", (DOCS / "examples" / "catalogd_loudness.py").read_text())
    home.scan()
    track = home.tracks()["a.flac"]
    assert (track["fields"], codes(track)) == ({"lufs": -7.5}, {"clipping"})
    assert list(home.tracks("lufs:>-9")) == list(home.tracks("lufs:-7.5", "finding:clipping")) == ["a.flac"]
    assert track["verified_at"] == before["verified_at"]


def test_the_guides_own_test_passes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "examples")
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1], namespace)
    assert namespace["test_loudness"](tmp_path) is None


class Notes:
    def __init__(self, version):
        self.version = version

    @hookimpl
    def catalogd_describe(self):
        return PluginInfo(version=self.version, sidecars=(SidecarRule((".note",), "track"),))

    @hookimpl
    def catalogd_enrich(self, track):
        notes = [read_sidecar(path, 100).decode() for path in track.sidecars]
        return Enrichment(fields={"notes": [self.version, *notes]})


def test_a_new_version_or_sidecar_is_caught_up_without_decoding(library):
    library.use(notes=Notes("1"))
    library.put("b.flac", flac_bytes(2))
    assert library.index(flac_bytes(1))["fields"] == {"notes": ["1"]}
    library.use(notes=Notes("2"))
    library.scan()
    note = library.put("A.NOTE", b"fine")
    assert library.scan().unchanged == 1
    assert library.tracks()["a.flac"]["fields"] == {"notes": ["2", "fine"]}
    note.unlink()
    library.scan()
    assert library.tracks()["a.flac"]["fields"] == {"notes": ["2"]}
    assert len(library.decoded) == 2 and library.events() == ["added"]
