"""What travels: topics, JSON records, whole sweeps and binary batches."""

import json
import math
from dataclasses import dataclass, field

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import POINT
from reflectometer.formats.records import (
    SCHEMA,
    Record,
    check_schema,
    from_records,
    to_json,
    to_records,
)

POINT_TOPIC, SWEEP_TOPIC, BATCH_TOPIC = b"point.", b"sweep.", b"batch."
MAX_BATCH = 1024  # points in one message
MAX_NAME = 200  # characters
# What `numpy.dtype` takes, so that a consumer needs no copy of our layout.
_LAYOUT = {
    "names": list(POINT.names or ()),
    "formats": [
        f"{''.join(map(str, POINT[n].shape))}{POINT[n].base.str}" for n in POINT.names or ()
    ],
}


@dataclass(frozen=True)
class Delivery:
    """Points that one instrument sent, with no gap between them.

    `name` is the instrument's, `first_seq` numbers the first of the `points`, which are laid out
    as in `Result.points`, and `sent` holds the records as they came, unless in a batch.

    >>> from reflectometer import Calibration
    >>> from reflectometer.streaming import Delivery
    >>> points = Calibration.from_front_end("coupler").correct([0.2]).points
    >>> delivery = Delivery("mast", 7, points)  # as from `Subscriber.receive`
    """

    name: str
    first_seq: int
    points: np.ndarray  # POINT
    sent: list[Record] = field(default_factory=list)

    def records(self) -> list[Record]:
        """Return a JSON record for each point, also if they came in a batch.

        >>> [(record["seq"], round(record["vswr"], 3)) for record in delivery.records()]
        [(7, 1.5)]
        """
        return self.sent or to_records(self.points, self.name, self.first_seq)


def check_name(name: str) -> str:
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME and name.isprintable()):
        raise ReflectometerError(
            f"an instrument's name must be 1 to {MAX_NAME} printable characters, not {name!r:.60}"
        )
    return name


def sweep_record(points: np.ndarray, name: str, seqs: np.ndarray) -> Record:
    """Return the record of a finished sweep. `seqs` are those under which its points were sent."""
    records = to_records(points, name)
    for record, seq in zip(records, seqs.tolist(), strict=True):
        record["seq"] = seq
    sweep = {"id": int(points["sweep_id"][0]), "count": len(points)}
    return {"schema": SCHEMA, "name": name, "sweep": sweep, "points": records}


def batch_frames(points: np.ndarray, name: str, first_seq: int) -> list[bytes]:
    header = {"schema": SCHEMA, "name": name, "seq": first_seq, "count": len(points)}
    body = points.astype(POINT, copy=False).tobytes()
    return [BATCH_TOPIC + name.encode(), to_json(header | {"dtype": _LAYOUT}).encode(), body]


def decode(frames: list[bytes]) -> Delivery:
    """Read a point or a batch. It is only ever parsed as JSON or viewed as plain numbers."""
    is_batch = frames[0].startswith(BATCH_TOPIC)
    if len(frames) != (3 if is_batch else 2):
        raise ReflectometerError(f"a message has {len(frames)} frame(s)")
    try:
        record = from_json(frames[1].decode())
    except (ValueError, RecursionError):
        raise ReflectometerError("a message is not strict JSON") from None
    check_schema(record)
    name, seq = check_name(record.get("name")), record.get("seq")
    if type(seq) is not int or not 0 <= seq < 2**63:
        raise ReflectometerError("a message has no proper 'seq'")
    if not is_batch:
        return Delivery(name, seq, from_records([record]), [record])
    count, spare = divmod(len(frames[2]), POINT.itemsize)
    if record.get("dtype") != _LAYOUT or record.get("count") != count or spare or not count:
        raise ReflectometerError("a batch does not match its header")
    points = np.frombuffer(bytearray(frames[2]), POINT)
    if not np.all((points["z0"] > 0) & (points["z0"] < np.inf)):
        raise ReflectometerError("the reference impedance z0 must be above 0")
    return Delivery(name, seq, points)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


from_json = json.JSONDecoder(parse_float=_finite, parse_constant=_finite).decode
