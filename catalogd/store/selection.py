"""Which tracks a command means, and in what order."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, and_, func, or_, select, true

from catalogd.folding import fold, storable
from catalogd.store.derived import WORDS
from catalogd.store.inventory import below
from catalogd.store.schema import terms, tracks


class Selection(NamedTuple):
    where: ColumnElement[bool]
    order: tuple[ColumnElement[Any], ...] = (tracks.c.sort_key,)


def select_tracks(query: Sequence[str]) -> Selection:
    return Selection(and_(true(), *map(_term, query)))


def _term(text: str) -> ColumnElement[bool]:
    if text.startswith(("/", "./", "../")) or ("/" in text and os.path.exists(text)):
        spellings = {os.path.abspath(text), os.path.realpath(text)}
        return or_(*(or_(tracks.c.path == path, below(path)) for path in spellings))
    found = func.instr(terms.c.folded, fold(storable(text))) > 0
    return tracks.c.id.in_(select(terms.c.track_id).where(terms.c.name == WORDS, found))
