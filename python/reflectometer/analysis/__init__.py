"""What a sweep says about its load: an antenna, a cable, a loudspeaker or a part.

Each job takes a `Result`. What it returns has `lines()` for people and `as_json()` for programs.
"""

from reflectometer.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "amateur_bands": "bands",
        "band_vswr": "antenna",
        "find_dips": "antenna",
        "find_matches": "matching",
        "fit_cable": "cable",
        "fit_speaker": "speaker",
        "measure_part": "part",
        "remove_feeder": "cable",
        "self_resonance": "part",
    },
)
