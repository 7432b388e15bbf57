"""SigMF, as a pair of files or an archive. The samples are streamed, in their full precision."""

import copy
import hashlib
import json
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sigmf
from sigmf.sigmffile import dtype_info

from .. import _checks
from .._types import Array
from .patching import Body
from .raw import Encoding, frames_at
from .recording import Recording, numbered

# More is taken for a mistake in the metadata.
_MAX_CHANNELS = 512
# Bytes. The metadata is parsed in memory.
_MAX_METADATA = 2**28
# These describe the old samples, and would be false of the new.
_STALE_KEYS = ("sha512", "dataset", "trailing_bytes", "metadata_only", "collection", "data_doi", "meta_doi")


class _Data(NamedTuple):
    path: Path
    offset: int
    size: int


def read_sigmf(path: Path) -> Recording:
    try:
        return _read(*(_open_archive(path) if path.suffix.lower() == ".sigmf" else _open_pair(path)))
    except (sigmf.error.SigMFError, tarfile.TarError, json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is not valid SigMF: {str(error).splitlines()[0]}") from None
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise ValueError(f"its SigMF metadata is malformed: {error!r}") from None


def _parse(text: bytes) -> Any:
    """JSON finds a byte order mark and UTF-16 by itself. In a legacy code page, only descriptions can differ."""
    try:
        return json.loads(text)
    except UnicodeDecodeError:
        return json.loads(text.decode("cp1252", errors="replace"))


def _open_pair(path: Path) -> tuple[Any, _Data]:
    meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    if not meta.is_file():
        raise ValueError(f"its metadata is missing; there must be a {meta.name} beside it")
    with meta.open("rb") as file:
        document = _parse(file.read(_MAX_METADATA))
    data = meta.with_name(Path(document["global"].get("core:dataset") or meta.with_suffix(".sigmf-data")).name)
    if not data.is_file():
        raise ValueError(f"its samples are missing or compressed; there must be a plain {data.name} beside it")
    return document, _Data(data, 0, data.stat().st_size)


def _open_archive(path: Path) -> tuple[Any, _Data]:
    with tarfile.open(path, "r:") as archive:
        # macOS adds a hidden twin of each file.
        members = {each.name: each for each in archive if each.isreg() and not Path(each.name).name.startswith("._")}
        stems = [name.removesuffix(".sigmf-meta") for name in members if name.endswith(".sigmf-meta")]
        if len(stems) > 1:
            names = ", ".join(Path(stem).name for stem in stems[:8])
            raise ValueError(
                f"it holds {len(stems)} recordings ({names}); unpack it with tar, and name one .sigmf-meta"
            )
        if not stems or f"{stems[0]}.sigmf-data" not in members:
            raise ValueError("it must hold a .sigmf-meta and a .sigmf-data of the same name")
        data, meta = members[f"{stems[0]}.sigmf-data"], archive.extractfile(f"{stems[0]}.sigmf-meta")
        assert meta is not None
        return _parse(meta.read(_MAX_METADATA)), _Data(path, data.offset_data, data.size)


def _read(document: dict[str, Any], data: _Data) -> Recording:
    facts, captures = document["global"], document.setdefault("captures", [])
    described = dtype_info(facts["core:datatype"])
    encoding = Encoding.normalised(described["component_dtype"], described["is_complex"], has_zero=True)
    channels = _checks.integer("core:num_channels", facts.get("core:num_channels", 1), 1, _MAX_CHANNELS)
    frame = channels * encoding.size
    stretches = _stretches(facts, captures, frame, data.size)
    if facts.get("core:sha512") and facts["core:sha512"].strip().lower() != _hash(data):
        raise ValueError("its samples do not match the hash in its metadata; to read them anyway, remove core:sha512")
    count, spare = divmod(sum(size for _, size in stretches), frame)
    notes = [f"the last {spare} bytes are not a whole sample, and are left out"] * bool(spare)
    notes += [f"it holds {len(captures)} captures, which are read as one stream"] * (len(captures) > 1)
    rate = facts.get("core:sample_rate")

    def blocks() -> Iterator[Array]:
        for offset, size in stretches:
            yield from frames_at(data.path, data.offset + offset, encoding, channels, size // frame)

    return Recording(
        "sigmf",
        numbered(channels),
        encoding.is_complex,
        count,
        blocks,
        None if rate is None else _checks.number("core:sample_rate", rate, above=0),
        encoding.is_double,
        notes,
        {"sigmf": {"annotations": [], **document}, "data_file": data.path},
        None if data.offset else Body(data.path, stretches, encoding, channels).rewrite,
    )


def _stretches(facts: dict[str, Any], captures: list[Any], frame: int, size: int) -> list[tuple[int, int]]:
    """The offset and the size, in bytes, of each run of samples between the headers that captures may have."""
    end = size - _checks.integer("core:trailing_bytes", facts.get("core:trailing_bytes", 0), 0, size)
    stretches: list[tuple[int, int]] = []
    offset, first_sample = 0, facts.get("core:offset", 0)
    for n, capture in enumerate(captures):
        if not (header := capture.get("core:header_bytes")):
            continue
        # A capture's start counts from the recording's offset. A header of the first one begins the file.
        start = capture["core:sample_start"] if n else first_sample
        count = _checks.integer("the samples before a header", start - first_sample, 0, (end - offset) // frame)
        stretches.append((offset, count * frame))
        offset, first_sample = offset + count * frame, start
        offset += _checks.integer("core:header_bytes", header, 0, end - offset)
    return [*stretches, (offset, end - offset)]


def _hash(data: _Data) -> str:
    digest, piece = hashlib.sha512(), 2**20
    with data.path.open("rb") as file:
        file.seek(data.offset)
        for done in range(0, data.size, piece):
            digest.update(file.read(min(piece, data.size - done)))
    return digest.hexdigest()


def redescribe(like: Recording, name: str, samples: Path) -> str:
    """The metadata for a copy of the data file with other values in it. It is now at `samples`, and will be `name`."""
    document = copy.deepcopy(like.metadata["sigmf"])
    facts = document["global"]
    if facts.pop("core:sha512", None):
        facts["core:sha512"] = _hash(_Data(samples, 0, samples.stat().st_size))
    facts.pop("core:dataset", None)
    if facts.get("core:trailing_bytes") or any(each.get("core:header_bytes") for each in document["captures"]):
        # The reference library skips a header only in a dataset that the metadata names.
        facts["core:dataset"] = name
    return json.dumps(document, indent=4, ensure_ascii=False) + "\n"


def describe(like: Recording, encoding: Encoding) -> str:
    """The metadata for its channels in `encoding`, with all that still holds of the original's."""
    document = copy.deepcopy(like.metadata.get("sigmf", {"global": {}, "captures": [], "annotations": []}))
    for key in _STALE_KEYS:
        document["global"].pop(f"core:{key}", None)
    document["global"] |= {
        "core:datatype": f"{'c' if encoding.is_complex else 'r'}f{8 * encoding.part.itemsize}_le",
        "core:sample_rate": like.samp_rate,
        "core:num_channels": len(like.channels),
    }
    document["captures"] = document["captures"] or [{"core:sample_start": 0}]
    for capture in document["captures"]:
        capture.pop("core:header_bytes", None)
    return str(sigmf.SigMFFile(metadata=document).dumps()) + "\n"
