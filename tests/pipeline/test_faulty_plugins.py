import pytest

from catalogd_flac.synth import flac_bytes
from support.home import codes

FAULTY = """
import os
from catalogd.api import Enrichment, Finding, hookimpl

@hookimpl
def catalogd_enrich(track):
    print("chatter")
    name = os.path.basename(track.file.path)
    if name == "raises.flac":
        raise KeyError("oops")
    if name == "dies.flac":
        os.abort()
    if name == "nonsense.flac":
        return Enrichment(fields={"x": object()})
    if name == "alarmist.flac":
        return Enrichment(findings=(Finding.error("too-loud", "Turn it down."),))
"""


def test_a_fault_costs_one_file(home):
    home.install_plugin("faulty", FAULTY)
    for seed, name in enumerate(["a", "raises", "dies", "nonsense", "alarmist", "z"]):
        home.put(f"{name}.flac", flac_bytes(seed))
    home.scan()
    expected = {
        "a.flac": ("ok", set()),
        "raises.flac": ("ok", {"plugin-failed"}),
        "dies.flac": ("unreadable", {"plugin-failed"}),
        "nonsense.flac": ("ok", {"plugin-failed"}),
        "alarmist.flac": ("ok", {"too-loud"}),
        "z.flac": ("ok", set()),
    }
    assert {name: (track["status"], codes(track)) for name, track in home.tracks().items()} == expected
    assert len(home.json("check", home.root, exits=1)) == 6


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_library", "no_such_library"),
        ("raise SystemExit('bye')", "bye"),
        (
            "from catalogd.api import hookimpl\n@hookimpl\ndef catalogd_enrichh(track): pass",
            "catalogd_enrichh",
        ),
        ("from catalogd.api import hookimpl\n@hookimpl\ndef catalogd_enrich(trak): pass", "trak"),
    ],
)
def test_a_plugin_that_cannot_load_is_named_and_stops_nothing(home, source, cause):
    home.install_plugin("faulty", source)
    assert cause in home.run("check", home.put("a.flac", flac_bytes())).stderr
    (entry,) = (entry for entry in home.json("plugins") if entry["name"] == "faulty")
    assert cause in entry["error"] and not entry["enabled"]
