"""Writing a file whole or not at all, and naming it when that fails."""

import contextlib
import errno
import os
import secrets
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path

# Bytes that a file grows by before it is synced, enough to outweigh the cost of the call.
_SYNC_BYTES = 2**23
# Seconds between checks of its size, about as long as a disk takes to write that much.
_POLL_SECONDS = 0.03
# A full disk, a quota and a limit on file size. Only a write fails with these.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Within `all_or_none`: the files that are complete but not yet renamed, each with its final name.
_held_back: ContextVar[dict[Path, Path] | None] = ContextVar("held_back", default=None)


@contextlib.contextmanager
def named_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    """The system names no file when a write or a close fails. Give such an error the name that the user knows."""
    try:
        yield
    except OSError as error:
        if error.filename is not None or error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, "standard output" if path == "-" else str(path)) from None


@contextlib.contextmanager
def temporary_files_for(path: str | os.PathLike[str]) -> Iterator[None]:
    """Around work that writes temporary files for `path`, which may fill another disk than that of `path`."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        where = f"for its temporary files in {tempfile.gettempdir()}; TMPDIR can name another folder"
        raise OSError(error.errno, f"{os.strerror(error.errno)} {where}", str(path)) from None


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, which takes the final name only if the block ends without an exception."""
    final = Path(os.path.realpath(path))
    if final.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device cannot be replaced, and must not be.
        with named_errors(path):
            yield Path(path)
        return
    partial = final.with_name(f".{final.name[:200]}.{secrets.token_hex(4)}.part")
    try:
        with named_errors(path):
            partial.touch(exist_ok=False)
            try:
                with _synced(partial):
                    yield partial
                if (held := _held_back.get()) is None:
                    partial.replace(final)
                else:
                    held[partial] = final
            except BaseException:
                partial.unlink(missing_ok=True)
                raise
    except OSError as error:
        if str(partial) not in (str(error.filename), str(error.filename2)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextlib.contextmanager
def all_or_none() -> Iterator[None]:
    """The files that `atomic` writes within take their final names together, and only if all of them were written."""
    held: dict[Path, Path] = {}
    token = _held_back.set(held)
    try:
        yield
        for partial, final in held.items():
            partial.replace(final)
    finally:
        _held_back.reset(token)
        for partial in held:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[None]:
    """A long file goes to the disk as it grows, so that little is left to wait for at the end.

    What has got there leaves the system's cache, whose pages are then used again. That is quicker than filling new
    ones, and a long recording does not push out all else.
    """
    is_written = threading.Event()

    def sync() -> None:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
            if hasattr(os, "posix_fadvise") and not is_written.is_set():
                with contextlib.suppress(OSError):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def keep_syncing() -> None:
        synced = 0
        while not is_written.wait(_POLL_SECONDS):
            if (size := path.stat().st_size) >= synced + _SYNC_BYTES:
                sync()
                synced = size

    with ThreadPoolExecutor(1) as pool:
        syncing = pool.submit(keep_syncing)
        try:
            yield
        finally:
            is_written.set()
    # The system reports a failed write only once.
    syncing.result()
    sync()
