"""Works out the mended content of one file, without writing anything."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

from catalogd.base.errors import reason
from catalogd.hookspecs import AudioSource, RepairJob
from catalogd.kit.audio_file import AudioFile
from catalogd.model import Repair, Severity
from catalogd.pipeline.fingerprints import Fingerprinter
from catalogd.pipeline.opening import OpenFile, read_layout
from catalogd.pipeline.plugins import PLUGIN_FAULTS, Plugins
from catalogd.records.readings import Fingerprints
from catalogd.records.state import TrackState

_PIECE = 1024 * 1024
_NO_PROOF = (
    "Nothing could prove a repair: the file stores no MD5, and was damaged before the catalog first read it. "
    "Restore it from a backup."
)
_NEEDS_COPY = "Only an intact copy of the file can mend it. Name a folder that has one with --from DIR."


class CannotRepair(Exception):
    """The message says why, and what would help."""


class Plan(NamedTuple):
    summary: str
    content: Callable[[], Iterator[bytes]]
    restores_metadata: bool = False


def plan_repair(
    damaged: AudioFile, state: TrackState, copy_paths: Sequence[str], plugins: Plugins, files: ExitStack
) -> Plan:
    """The copies stay open in `files`, for the plan to read."""
    copies = []
    for path in copy_paths:
        with suppress(OSError):
            file = files.enter_context(closing(OpenFile(path))).file
            if container := read_layout(file, plugins).container:
                copies.append(AudioSource(file, container))
    layout = read_layout(damaged, plugins)
    own = AudioSource(damaged, layout.container) if layout.container else None
    if plan := _from_the_baselines_bytes(own, state, copies):
        return plan
    md5s = frozenset(filter(None, (state.md5_stored, state.baseline.md5 if state.baseline else None)))
    if not md5s and not state.baseline:
        raise CannotRepair(_NO_PROOF)
    if state.baseline and state.prints and state.prints.audio == state.baseline.prints.audio:
        raise CannotRepair(f"The audio is as it was; the damage is in the metadata. {_NEEDS_COPY}")
    hook = plugins.hook_of(layout.codec, "catalogd_repair_audio")
    if not own or not hook or not md5s or _has_faults(own, Severity.ERROR):
        raise CannotRepair(_NEEDS_COPY)
    try:
        repair: Repair | None = hook(job=RepairJob(own, tuple(copies), md5s))
    except PLUGIN_FAULTS as error:
        raise CannotRepair(f"The repair failed: {reason(error)}.") from error
    if not repair or not repair.audio:
        raise CannotRepair(repair.message if repair else _NEEDS_COPY)
    return _with_own_metadata(own, repair.message, repair.audio)


def _from_the_baselines_bytes(
    own: AudioSource | None, state: TrackState, copies: list[AudioSource]
) -> Plan | None:
    """For any format: a copy has the very bytes that the file had when it was last good."""
    if not state.baseline:
        return None
    good = state.baseline.prints
    # Taking all of a copy would undo a retag that came after the damage.
    may_take_all = not own or _has_faults(own) or state.lost_rest or _has_metadata_of(state, good)
    for copy in copies:
        prints = _fingerprints(copy) if copy.container.audio.length == good.audio_length else None
        if prints and prints.whole == good.whole and may_take_all:
            return Plan(
                f"restored from {copy.file.path}", partial(_pieces, copy.file, 0, copy.file.size), True
            )
        if prints and prints.audio == good.audio and own and _can_swap_audio(own, state, good):
            audio = partial(_pieces, copy.file, copy.container.audio.start, copy.container.audio.end)
            return _with_own_metadata(own, f"audio taken from {copy.file.path}", audio)
    return None


def _has_faults(own: AudioSource, *severities: Severity) -> bool:
    """In its metadata. With an error there, the audio alone would not make it playable."""
    return any(
        each.severity in (severities or (Severity.ERROR, Severity.WARNING)) for each in own.container.findings
    )


def _has_metadata_of(state: TrackState, good: Fingerprints) -> bool:
    return bool(state.prints and state.prints.rest == good.rest)


def _can_swap_audio(own: AudioSource, state: TrackState, good: Fingerprints) -> bool:
    """Where the audio is one range, as long as it was, and not what it was."""
    is_other = state.prints and state.prints.audio != good.audio
    return bool(
        is_other and not own.container.audio_parts and own.container.audio.length == good.audio_length
    )


def _fingerprints(copy: AudioSource) -> Fingerprints | None:
    try:
        return Fingerprinter(*copy).finish()
    except OSError:
        return None


def _with_own_metadata(own: AudioSource, summary: str, audio: Callable[[], Iterator[bytes]]) -> Plan:
    file, span = own.file, own.container.audio
    return Plan(
        summary, lambda: chain(_pieces(file, 0, span.start), audio(), _pieces(file, span.end, file.size))
    )


def _pieces(file: AudioFile, start: int, end: int) -> Iterator[bytes]:
    return (file.read(at, min(_PIECE, end - at)) for at in range(start, end, _PIECE))
