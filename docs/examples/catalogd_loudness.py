"""A complete catalogd plugin: makes ReplayGain queryable, and warns of tracks that clip."""

from catalogd.api import Enrichment, Finding, PluginInfo, Tags, TrackFacts, hookimpl

REFERENCE_LUFS = -18


@hookimpl
def catalogd_describe() -> PluginInfo:
    return PluginInfo(version="1")


@hookimpl
def catalogd_enrich(track: TrackFacts) -> Enrichment | None:
    gain, peak = number(track.tags, "REPLAYGAIN_TRACK_GAIN"), number(track.tags, "REPLAYGAIN_TRACK_PEAK")
    if gain is None:
        return None
    clips = Finding.warning("clipping", "The audio reaches full scale. Look for a quieter master.")
    return Enrichment(fields={"lufs": REFERENCE_LUFS - gain}, findings=(clips,) if peak and peak >= 1 else ())


def number(tags: Tags, name: str) -> float | None:
    try:
        return float(tags[name][0].lower().removesuffix("db"))
    except (KeyError, ValueError):
        return None
