"""Python dictionaries to and from plain PMT dictionaries.

Arrays go through PMT's own wire format, which is twenty times faster than ``pmt.to_pmt`` and gives the same vectors.
"""

import dataclasses
import struct
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, get_type_hints

import numpy as np
import pmt

_Record = TypeVar("_Record")

_MAX_KEYS = 256
# Dictionaries within dictionaries.
_MAX_DEPTH = 4
_MAX_ITEMS = 2**23
# Items of a general vector are converted one by one, at microseconds each.
_MAX_LOOSE_ITEMS = 2**18
_UNIFORM_VECTOR = 0x0A
_VECTOR_TYPES = [">u1", ">i1", ">u2", ">i2", ">u4", ">i4", ">u8", ">i8", ">f4", ">f8", ">c8", ">c16"]


def encode(fields: Mapping[str, Any]) -> Any:
    message = pmt.make_dict()
    for key, value in fields.items():
        message = pmt.dict_add(message, pmt.intern(key), _to_pmt(value))
    return message


def _to_pmt(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return encode(value)
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return pmt.to_pmt(value)
    if isinstance(value, list | np.ndarray):
        kind = ">c16" if np.iscomplexobj(value) else ">f8"
        array = np.asarray(value, dtype=kind)
        header = struct.pack(">BBIBB", _UNIFORM_VECTOR, _VECTOR_TYPES.index(kind), array.size, 1, 0)
        return pmt.deserialize_str(header + array.tobytes())
    value = value.item() if isinstance(value, np.generic) else value
    # PMT's plain integers have only 32 bits on Windows.
    return pmt.from_uint64(value) if isinstance(value, int) and value >= 2**31 else pmt.to_pmt(value)


def decode(message: Any, depth: int = 0) -> dict[str, Any]:
    """Read a dictionary, or the single (key . value) pair that Companion's message widgets send."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {pmt.symbol_to_string(pmt.car(message)): from_pmt(pmt.cdr(message))}
    fields: dict[str, Any] = {}
    for _ in range(_MAX_KEYS + 1):
        if pmt.is_null(message):
            return fields
        if not (pmt.is_pair(message) and pmt.is_pair(item := pmt.car(message)) and pmt.is_symbol(pmt.car(item))):
            raise ValueError("it must be a dictionary with symbols for keys")
        value = pmt.cdr(item)
        is_nested = depth < _MAX_DEPTH and pmt.is_pair(value)
        fields.setdefault(
            pmt.symbol_to_string(pmt.car(item)), decode(value, depth + 1) if is_nested else from_pmt(value)
        )
        message = pmt.cdr(message)
    raise ValueError(f"it must have at most {_MAX_KEYS} keys")


def as_record(kind: type[_Record], fields: Mapping[str, Any]) -> _Record:
    """The dataclass that was encoded as those fields. Its arrays come back flat."""
    nested = {name: as_record(inner, fields[name]) for name, inner in _nested_records(kind).items()}  # type: ignore[arg-type]
    return kind(**{**fields, **nested})


@cache
def _nested_records(kind: type) -> dict[str, Any]:
    return {name: hint for name, hint in get_type_hints(kind).items() if dataclasses.is_dataclass(hint)}


def from_pmt(value: Any) -> Any:
    if pmt.is_uniform_vector(value):
        wire = pmt.serialize_str(_within(value, _MAX_ITEMS))
        _, kind, count, padding = struct.unpack_from(">BBIB", wire)
        array = np.frombuffer(wire, _VECTOR_TYPES[kind], count, 7 + padding)
        return array.astype(complex if array.dtype.kind == "c" else float)
    if pmt.is_vector(value) or pmt.is_tuple(value):
        item = pmt.vector_ref if pmt.is_vector(value) else pmt.tuple_ref
        return [_scalar(item(value, i)) for i in range(pmt.length(_within(value, _MAX_LOOSE_ITEMS)))]
    return _scalar(value)


def _within(vector: Any, most: int) -> Any:
    if pmt.length(vector) > most:
        raise ValueError(f"a vector must have at most {most} items, got {pmt.length(vector)}")
    return vector


def _scalar(value: Any) -> Any:
    for matches, read in (
        (pmt.is_real, pmt.to_double),
        (pmt.is_integer, pmt.to_long),
        (pmt.is_bool, pmt.to_bool),
        (pmt.is_symbol, pmt.symbol_to_string),
        (pmt.is_uint64, pmt.to_uint64),
        (pmt.is_complex, pmt.to_complex),
        (pmt.is_null, lambda _: None),
    ):
        if matches(value):
            return read(value)
    raise ValueError("values must be numbers, booleans, symbols or vectors of those")
