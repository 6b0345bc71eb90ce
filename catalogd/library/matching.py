"""Pairs files that have appeared with tracks that have left their paths."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from catalogd.records.identity import keys_of_reading, keys_of_track
from catalogd.records.readings import Reading
from catalogd.records.state import TrackState


class Traits(NamedTuple):
    """What decides between several with the same audio."""

    keys: set[int]
    inode: tuple[int, int]
    rest: bytes | None
    name: str
    title: tuple[str, ...]


Likeness = Callable[[Traits], Hashable]

CERTAIN: Sequence[Likeness] = (lambda each: each.inode, lambda each: (each.rest, each.name))
ANY: Sequence[Likeness] = (
    *CERTAIN,
    lambda each: each.rest,
    lambda each: (each.title, each.name),
    lambda each: each.title,
    lambda each: each.name,
    lambda each: None,
)


def traits_of_reading(reading: Reading) -> Traits:
    title = reading.description.tags.get("TITLE", ()) if reading.description else ()
    rest = reading.prints.rest if reading.prints else None
    inode = (reading.device, reading.stat.inode)
    return Traits(keys_of_reading(reading), inode, rest, os.path.basename(reading.path), tuple(title))


def _traits_of_track(state: TrackState) -> Traits:
    rest = state.prints.rest if state.prints else None
    inode = (state.device, state.stat.inode)
    return Traits(
        keys_of_track(state), inode, rest, os.path.basename(state.path), tuple(state.tags.get("TITLE", ()))
    )


def pair_up(
    arrivals: Mapping[str, Traits], departed: Mapping[int, TrackState], likenesses: Sequence[Likeness]
) -> dict[str, int]:
    """Each path to the id of its track. Partners share an identity key, and the most alike pair first."""
    free = {track_id: _traits_of_track(state) for track_id, state in sorted(departed.items())}
    pairs: dict[str, int] = {}
    for likeness in likenesses:
        queues: defaultdict[Hashable, deque[int]] = defaultdict(deque)
        for track_id, traits in free.items():
            for key in traits.keys:
                queues[key, likeness(traits)].append(track_id)
        for path, traits in arrivals.items() if free else ():
            for key in traits.keys:
                queue = queues.get((key, likeness(traits)))
                while queue and path not in pairs:
                    if free.pop(track_id := queue.popleft(), None):
                        pairs[path] = track_id
    return pairs
