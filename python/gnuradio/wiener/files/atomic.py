"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the final name only if the block ends without an exception."""
    final = Path(os.path.realpath(path))
    if final.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device cannot be replaced, and must not be.
        yield Path(path)
        return
    partial = final.with_name(f".{final.name[:200]}.{secrets.token_hex(4)}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
