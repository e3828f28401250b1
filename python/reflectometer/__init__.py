"""A vector reflectometer for GNU Radio. Importing it loads neither GNU Radio nor Qt."""

from reflectometer.lazy import lazy_exports

__version__ = "0.1.0"

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "Calibration": "calibration.solved",
        "Instrument": "instrument.instrument",
        "Kit": "calibration.kit",
        "Result": "core.result",
        "Standard": "calibration.standards",
        "ReflectometerError": "core.errors",
        "ReflectometerWarning": "core.errors",
        "Unfinished": "core.errors",
    },
)
