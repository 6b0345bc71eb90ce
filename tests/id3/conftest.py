import json
from contextlib import closing

import pytest

from catalogd.api import ByteRange, Envelope
from catalogd.pipeline.opening import OpenFile
from catalogd_id3.plugin import catalogd_read_envelope


@pytest.fixture
def unwrap(tmp_path, monkeypatch):
    """The envelope of a file with these bytes, and its content."""
    monkeypatch.setattr("catalogd.pipeline.opening._CLOCK_TICK", 0)

    def read(data):
        path, whole = tmp_path / "wrapped", ByteRange(0, len(data))
        path.write_bytes(data)
        with closing(OpenFile(str(path))) as opened:
            envelope = catalogd_read_envelope(opened.file, whole) or Envelope(content=whole)
        assert 0 <= envelope.content.start <= envelope.content.end <= len(data)
        json.dumps([tag.fields for tag in envelope.foreign_tags], ensure_ascii=False).encode()
        return envelope, data[envelope.content.start : envelope.content.end]

    return read
