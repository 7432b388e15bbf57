"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# A disk takes about that long for so many bytes.
_SECONDS_BETWEEN_LOOKS, _BYTES_WORTH_SAVING = 0.03, 2**23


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
        with _saved(partial):
            yield partial
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _saved(path: Path) -> Iterator[None]:
    """A long file goes to the disk as it grows, so that little is left to wait for at the end.

    What has got there leaves the system's cache, whose pages are then used again. That is quicker than filling new
    ones, and a long recording does not push out all else.
    """
    is_written = threading.Event()

    def save() -> None:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise") and not is_written.is_set():
                with contextlib.suppress(OSError):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def keep_saving() -> None:
        saved = 0
        while not is_written.wait(_SECONDS_BETWEEN_LOOKS):
            if (size := path.stat().st_size) >= saved + _BYTES_WORTH_SAVING:
                save()
                saved = size

    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(keep_saving)
        try:
            yield
        finally:
            is_written.set()
    # The system reports a failed write only once.
    saving.result()
    save()
