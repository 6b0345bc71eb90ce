"""How the pipeline takes a codec's reports on a batch."""

import os

import pytest

from catalogd.pipeline import read
from catalogd.pipeline.plugins import Plugins
from catalogd.records.readings import Outcome, ReadOptions, Request
from catalogd_flac import plugin as flac
from catalogd_flac.synth import flac_bytes, tone

NAMES = ["0.flac", "1.flac", "2.flac"]


@pytest.fixture
def read_with(tmp_path, monkeypatch):
    def groups(verify):
        plugins = Plugins.installed()
        find = plugins.hook_of
        plugins.hook_of = lambda plugin, name: verify if "verify" in name else find(plugin, name)
        requests = [Request(str(tmp_path / name)) for name in NAMES]
        return read.Pipeline(plugins, (), ReadOptions()).read(requests)

    for seed, name in enumerate(NAMES):
        (tmp_path / name).write_bytes(flac_bytes(seed))
    monkeypatch.setattr(read, "_SECONDS_HELD", -1)
    return groups


def is_second(job):
    return job.container.md5 == tone(1).md5.hex()


def test_a_reading_is_passed_on_before_the_next_report_is_asked_for(read_with):
    reported = []

    def verify(jobs):
        for report in flac.catalogd_verify_audio(jobs):
            reported.append(report)
            yield report

    assert [len(reported) for _ in read_with(verify)] == [1, 2, 3]


def raises_at_the_second(jobs):
    for job in jobs:
        if is_second(job):
            raise KeyError("oops")
        yield from flac.catalogd_verify_audio([job])


def leaves_out_the_second(jobs):
    return list(flac.catalogd_verify_audio([job for job in jobs if not is_second(job)]))


@pytest.mark.parametrize("verify", [raises_at_the_second, leaves_out_the_second])
def test_a_fault_in_a_batch_costs_one_file(read_with, verify):
    readings = [reading for group in read_with(verify) for reading in group]
    assert [os.path.basename(reading.path) for reading in readings] == NAMES
    assert [reading.outcome for reading in readings] == [Outcome.READ, Outcome.FAILED, Outcome.READ]
    assert [[finding.code for finding in reading.findings] for reading in readings] == [
        [],
        ["plugin-failed"],
        [],
    ]
    assert readings[2].report.md5 == tone(2).md5.hex()
