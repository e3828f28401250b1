"""The structured streams, which GRC shows as byte vectors.

`points` carries one `POINT` an item. `details` runs beside a block's complex outputs, with their
covariance and flags. Its layout is private, and its size a power of two, which keeps buffers small.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from reflectometer.core.phasors import GUARDS, Phasors, derotate, runs
from reflectometer.core.points import POINT
from reflectometer.estimation.solve.waves import Waves

POINTS = (np.uint8, POINT.itemsize)


def as_items(records: np.ndarray) -> np.ndarray:
    """View structured records as stream items."""
    return np.ascontiguousarray(records).view(np.uint8).reshape(-1, records.dtype.itemsize)


def as_records(items: np.ndarray, dtype: np.dtype = POINT) -> np.ndarray:
    """Copy stream items, which the scheduler will overwrite, into structured records."""
    return items.copy().view(dtype).reshape(-1)


def _details(size: int, values: int, **fields: DTypeLike) -> np.dtype:
    # The values are repeated here in double precision, since complex64 would cost accuracy.
    fields = {"metadata": POINT, "turns": "f8", "values": ("c16", (values,)), **fields}
    return np.dtype({"names": list(fields), "formats": list(fields.values()), "itemsize": size})


@cache
def _phasor_details(channels: int) -> np.dtype:
    return _details(
        128 << channels.bit_length(),
        channels,
        cov=("f8", (channels, 2, 2)),
        guards=("c8", (channels, GUARDS)),
        guard_count="i8",
        noise_since="i8",
    )


_WAVE_DETAILS = _details(512, 2, cov=("f8", (4, 4)), error_cov=("f4", (6, 6)))
WAVE_SIGNATURE: list[DTypeLike] = [np.complex64, np.complex64, (np.uint8, _WAVE_DETAILS.itemsize)]


def phasor_signature(channels: int) -> list[DTypeLike]:
    return [*[np.complex64] * channels, (np.uint8, _phasor_details(channels).itemsize)]


def pack_phasors(phasors: Phasors) -> list[np.ndarray]:
    """Return one array for each of the N + 1 ports."""
    details = np.zeros(len(phasors), _phasor_details(phasors.u.shape[1]))
    details["cov"], details["noise_since"] = phasors.cov, phasors.noise_since
    if phasors.guards is not None:
        details["guard_count"] = count = phasors.guards.shape[-1]
        details["guards"][..., :count] = phasors.guards
    return _pack(details, phasors.metadata, phasors.u, phasors.turns)


def unpack_phasors(inputs: Sequence[np.ndarray]) -> list[Phasors]:
    """Invert `pack_phasors`. Windows with guards come in batches that share one covariance."""
    details, u = _unpack(inputs, _phasor_details(len(inputs) - 1))
    cov, count, since = details["cov"], details["guard_count"], details["noise_since"]
    changed = (cov[1:] != cov[:-1]).any(axis=(1, 2, 3)) | (since[1:] != since[:-1])
    batches = []
    for run in runs((changed & (count[1:] > 0)) | (count[1:] != count[:-1]), len(details)):
        part = details[run]
        batch = Phasors(part["metadata"].copy(), u[run], part["cov"], part["turns"])
        if guards := part["guard_count"][0]:
            batch.cov, batch.noise_since = batch.cov[0], int(part["noise_since"][0])
            batch.guards = part["guards"][..., :guards].astype(complex)
        batches.append(batch)
    return batches


def pack_waves(waves: Waves) -> list[np.ndarray]:
    details = np.zeros(len(waves.metadata), _WAVE_DETAILS)
    details["cov"] = waves.cov * waves.scale[:, None, None]
    if waves.error_cov is not None:
        details["error_cov"] = waves.error_cov
    return _pack(details, waves.metadata, np.stack([waves.a, waves.b], axis=1), waves.turns)


def unpack_waves(inputs: Sequence[np.ndarray]) -> Waves:
    details, values = _unpack(inputs, _WAVE_DETAILS)
    error_cov = details["error_cov"] if details["error_cov"].any() else None
    a, b = values.T
    return Waves(details["metadata"].copy(), a, b, details["cov"], np.ones(len(a)), error_cov)


def _pack(
    details: np.ndarray, metadata: np.ndarray, values: np.ndarray, turns: np.ndarray | None
) -> list[np.ndarray]:
    details["metadata"], details["values"] = metadata, values
    details["turns"] = 0 if turns is None else turns
    with np.errstate(invalid="ignore", over="ignore"):
        steady = (values * derotate(details["turns"])).astype(np.complex64)
    return [*steady.T, as_items(details)]


def _unpack(inputs: Sequence[np.ndarray], dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Return the details and the exact values, or the streams' own where a block changed them."""
    count = min(map(len, inputs))
    details = as_records(inputs[-1][:count], dtype)
    streamed = np.stack([values[:count] for values in inputs[:-1]], axis=1)
    exact, back = details["values"], derotate(details["turns"])
    with np.errstate(invalid="ignore", over="ignore"):
        untouched = np.abs(streamed - exact * back) <= 1e-7 * np.abs(exact)
        return details, np.where(untouched, exact, streamed / back)
