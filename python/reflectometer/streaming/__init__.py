"""Points over ZeroMQ. Nothing here needs GNU Radio."""

from reflectometer.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__, {"Delivery": "wire", "Publisher": "publisher", "Subscriber": "subscriber"}
)
