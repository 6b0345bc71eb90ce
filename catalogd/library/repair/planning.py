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
from catalogd.records.state import Event, TrackState

_PIECE = 1024 * 1024
_NO_PROOF = (
    "Nothing could prove a repair: the file stores no MD5, and the catalog never saw this audio intact. "
    "Restore it from a backup."
)
_NEEDS_COPY = "Only an intact copy of the file can mend it. Name a folder that has one with --from DIR."
_NEEDS_BACKUP = "The catalog never saw this file intact, so it cannot prove a copy. Restore it from a backup."
_RETAGGED = (
    "Only a whole copy could mend it, and that would undo the tag changes in `catalogd history`. "
    "Restore it from a backup yourself, and make them again."
)


class CannotRepair(Exception):
    """The message says why, and what would help."""


class Plan(NamedTuple):
    summary: str
    content: Callable[[], Iterator[bytes]]
    restores_metadata: bool = False


def plan_repair(
    damaged: AudioFile,
    state: TrackState,
    retags: Sequence[Event],
    copy_paths: Sequence[str],
    plugins: Plugins,
    files: ExitStack,
) -> Plan:
    """`retags` came after the baseline. The copies stay open in `files`, for the plan to read."""
    copies = []
    for path in copy_paths:
        with suppress(OSError):
            file = files.enter_context(closing(OpenFile(path))).file
            if container := read_layout(file, plugins).container:
                copies.append(AudioSource(file, container))
    layout = read_layout(damaged, plugins)
    own = AudioSource(damaged, layout.container) if layout.container else None
    if plan := _from_the_baselines_bytes(own, state, retags, copies):
        return plan
    # The file keeps its metadata, so where that has an MD5, no other would do.
    md5 = state.md5_stored or (state.baseline.md5 if state.baseline else None)
    if not md5 and not state.baseline:
        raise CannotRepair(_NO_PROOF)
    advice = _NEEDS_BACKUP if not state.baseline else _RETAGGED if retags else _NEEDS_COPY
    if state.baseline and state.prints and state.prints.audio == state.baseline.prints.audio:
        raise CannotRepair(f"The audio is as it was; the damage is in the metadata. {advice}")
    hook = plugins.hook_of(layout.codec, "catalogd_repair_audio")
    if not own or not hook or not md5 or _faults(own, Severity.ERROR):
        raise CannotRepair(advice)
    try:
        repair: Repair | None = hook(job=RepairJob(own, tuple(copies), frozenset({md5})))
    except PLUGIN_FAULTS as error:
        raise CannotRepair(f"The repair failed: {reason(error)}.") from error
    if not repair or not repair.audio:
        raise CannotRepair(repair.message if repair else advice)
    return _with_own_metadata(own, repair.message, repair.audio)


def _from_the_baselines_bytes(
    own: AudioSource | None, state: TrackState, retags: Sequence[Event], copies: list[AudioSource]
) -> Plan | None:
    """For any format: a copy has the very bytes that the file had when it was last good."""
    if not state.baseline:
        return None
    good = state.baseline.prints
    for copy in copies:
        prints = _fingerprints(copy) if copy.container.audio.length == good.audio_length else None
        if prints and prints.whole == good.whole and _may_take_all(copy, own, state, retags):
            return Plan(
                f"restored from {copy.file.path}", partial(_pieces, copy.file, 0, copy.file.size), True
            )
        if prints and prints.audio == good.audio and own and _can_swap_audio(own, state, good):
            audio = partial(_pieces, copy.file, copy.container.audio.start, copy.container.audio.end)
            return _with_own_metadata(own, f"audio taken from {copy.file.path}", audio)
    return None


def _may_take_all(
    copy: AudioSource, own: AudioSource | None, state: TrackState, retags: Sequence[Event]
) -> bool:
    """Only if the file's own metadata is the baseline's, or is damaged and holds no later work."""
    if not own or (state.prints and state.baseline and state.prints.rest == state.baseline.prints.rest):
        return True
    if state.lost_rest:
        return not retags
    # Damage that only wipes tags out is recorded as a retag too.
    has_new_tags = any(change["new"] for retag in retags for change in (retag.changes or {}).values())
    serious = Severity.ERROR, Severity.WARNING
    return not has_new_tags and bool(_faults(own, *serious) - _faults(copy, *serious))


def _faults(source: AudioSource, *severities: Severity) -> set[str]:
    """In its metadata. With an error there, the audio alone would not make it playable."""
    return {each.message for each in source.container.findings if each.severity in severities}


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
