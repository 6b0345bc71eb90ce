from catalogd_flac.synth import flac_bytes
from support.home import with_flip


def test_show_and_audit_say_what_and_where_without_obeying_the_tags(home):
    path = home.put("\x1b[2J.flac", with_flip(flac_bytes(tags={"TITLE": "晴天\x1b]0;x\x07\x9b"})))
    home.scan()
    page = home.run("show", path).stdout
    assert all(word in page for word in ("晴天", "STREAMINFO", "frame-damaged at 0:00.", "44.1 kHz"))
    report = home.run("audit", exits=1).stdout
    assert "frame-damaged at 0:00." in report and "1 damaged" in report
    as_json = home.run("show", path, "--format", "json").stdout
    assert not {"\x1b", "\x9b", "\x07"} & set(page + report + as_json)


def test_commands_that_only_read_make_no_catalog(home):
    assert home.json("ls") == []
    assert home.json("audit")["summary"]["ok"] == 0
    assert not home.db.exists()


def test_version_names_the_decoder(home):
    home.env["CATALOGD_DECODER"] = "reference"
    assert "reference" in home.run("--version").stdout
