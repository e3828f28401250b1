"""PMT messages to and from plain Python values."""

from typing import Any

import numpy as np
import pmt


def to_pmt(value: Any) -> Any:
    """Like `pmt.to_pmt`, but also takes NumPy scalars, and `bytes` as a u8 vector.

    Strings become symbols, which are never freed: send long or ever-changing text as bytes.
    A tuple of two becomes a pair, the form that Message Pair to Var takes.
    """
    if isinstance(value, dict):
        result = pmt.make_dict()
        for key, item in value.items():
            result = pmt.dict_add(result, pmt.intern(key), to_pmt(item))
        return result
    if isinstance(value, tuple) and len(value) == 2:
        return pmt.cons(to_pmt(value[0]), to_pmt(value[1]))
    if isinstance(value, list | tuple):
        result = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(result, index, to_pmt(item))
        return result
    if isinstance(value, bytes):
        return pmt.init_u8vector(len(value), list(value))
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def from_pmt(message: Any) -> Any:
    """Invert `to_pmt`. A `(key . value)` pair comes back as a dict of one entry."""
    if pmt.is_u8vector(message):
        return bytes(pmt.u8vector_elements(message))
    if pmt.is_vector(message):
        return [from_pmt(pmt.vector_ref(message, index)) for index in range(pmt.length(message))]
    if not pmt.is_pair(message):
        return pmt.to_python(message)
    if pmt.is_symbol(pmt.car(message)):
        return {pmt.symbol_to_string(pmt.car(message)): from_pmt(pmt.cdr(message))}
    entries: dict[str, Any] = {}
    while pmt.is_pair(message):  # A dict is a list of such pairs, the newest first.
        entries = from_pmt(pmt.car(message)) | entries
        message = pmt.cdr(message)
    return entries
