import base64

import pytest

from catalogd_flac.synth import flac_bytes
from support.flac_files import examine_bytes, picture_block

IMAGE = bytes(range(250)) * 4
BLOCK = picture_block(IMAGE, "封面")[1]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("METADATA_BLOCK_PICTURE", base64.b64encode(BLOCK)),
        ("metadata_block_picture", base64.encodebytes(BLOCK)),
        ("COVERART", base64.b64encode(IMAGE).rstrip(b"=")),
    ],
    ids=["plain", "wrapped", "old and unpadded"],
)
def test_a_picture_leaves_a_placeholder(tmp_path, name, value):
    container = examine_bytes(tmp_path, flac_bytes(1, 0.01, {name: value.decode()})).container
    assert [(p.source, p.picture_type, p.data) for p in container.pictures] == [("comment", 3, IMAGE)]
    assert container.tags[name.upper()] == ["(picture, 1000 bytes)"]
    assert container.blocks[1]["comments"][0][1] == "(picture, 1000 bytes)" and not container.findings


@pytest.mark.parametrize("value", ["not base64!", "AAAA"])
def test_a_bad_picture_is_a_warning(tmp_path, value):
    outcome = examine_bytes(tmp_path, flac_bytes(1, 0.01, {"METADATA_BLOCK_PICTURE": value, "TITLE": "Kept"}))
    assert outcome.proven and outcome.codes == {"picture-damaged"}
    assert outcome.container.tags["TITLE"] == ["Kept"]
