"""SigMF. The library reads and checks the metadata; the samples are streamed, in their full precision."""

import copy
import json
import tarfile
import warnings
from pathlib import Path

import jsonschema
import sigmf
from sigmf.sigmffile import dtype_info

from .. import _checks
from .raw import Encoding, frames_at
from .recording import Recording, numbered

# These describe the old samples, and would be false of the new.
_STALE_KEYS = ("sha512", "dataset", "trailing_bytes", "metadata_only", "collection", "data_doi", "meta_doi")


def read_sigmf(path: Path) -> Recording:
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", UserWarning)
            meta = sigmf.fromfile(str(path))
        described = dtype_info(meta.get_global_field("core:datatype"))
        captures, channels, count = meta.get_captures(), meta.num_channels, meta.sample_count
    except (sigmf.error.SigMFError, jsonschema.ValidationError, tarfile.TarError, ValueError) as error:
        raise ValueError(f"it is not valid SigMF: {str(error).splitlines()[0]}") from None
    except (KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise ValueError(f"its SigMF metadata is malformed: {error!r}") from None
    if meta.data_file is None:
        raise ValueError("its samples are missing or compressed; there must be a plain .sigmf-data beside it")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError("it has headers between its captures, which are not supported")
    encoding = Encoding.normalised(described["component_dtype"], described["is_complex"])
    rate = meta.get_global_field("core:sample_rate")
    notes = [str(each.message) for each in complaints if each.category is UserWarning]
    if len(captures) > 1:
        notes.append(f"it holds {len(captures)} captures, which are read as one stream")
    data, offset = meta.data_file, meta.data_offset
    return Recording(
        "sigmf",
        numbered(channels),
        encoding.is_complex,
        count,
        lambda: frames_at(data, offset, encoding, channels, count),
        None if rate is None else _checks.number("core:sample_rate", rate, above=0),
        encoding.is_double,
        notes,
        {"sigmf": json.loads(meta.dumps()), "data_file": data},
    )


def describe(like: Recording, encoding: Encoding) -> str:
    """The metadata for one channel in `encoding`, with all that still holds of the original's."""
    document = copy.deepcopy(like.metadata.get("sigmf", {"global": {}, "captures": [], "annotations": []}))
    for key in _STALE_KEYS:
        document["global"].pop(f"core:{key}", None)
    document["global"] |= {
        "core:datatype": f"{'c' if encoding.is_complex else 'r'}f{8 * encoding.part.itemsize}_le",
        "core:sample_rate": like.samp_rate,
        "core:num_channels": 1,
    }
    document["captures"] = document["captures"] or [{"core:sample_start": 0}]
    document["captures"][0].pop("core:header_bytes", None)
    return str(sigmf.SigMFFile(metadata=document).dumps()) + "\n"
