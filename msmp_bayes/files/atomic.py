"""Files that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

from msmp_bayes.errors import InputError

_PARTIAL = ".partial-"


@contextmanager
def atomic(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only once it is complete and on the disk."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"{path} cannot be written: {'it is a folder' if path.is_dir() else 'its folder does not exist'}."
        )
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with overwrite=True (--overwrite)."
        )
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def check_replaceable(path: Path) -> None:
    """Refuse a folder, and a file that another program holds."""
    if path.is_dir():
        raise InputError(f"{path} cannot be written: it is a folder.")
    try:
        path.rename(path)  # changes nothing, and fails on Windows while the file is open
    except OSError as error:
        raise InputError(_cannot_replace(path, error)) from None


def _cannot_replace(path: Path, error: OSError) -> str:
    return (
        f"{path} cannot be replaced: {error.strerror or error}. If it is open in another program, close it. "
        "No result in its folder was changed."
    )


@contextmanager
def atomic_files(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Yield a temporary folder, whose files then replace those of these `names` in `folder`: all of them, or none.

    An old file without a successor is removed. The last name goes first and comes last, so even after a power cut a
    folder that has it holds one whole set.
    """
    _remove_abandoned(folder)
    new = _new_name(folder, _PARTIAL)
    lock = _lock_of(new)
    with suppress(OSError, NotImplementedError):  # where files cannot be locked, no other run removes this folder
        lock.acquire()
    try:
        new.mkdir()
        yield new
        for path in new.iterdir():
            _flush(path)
        _exchange(new, folder, names)
    finally:
        _remove_and_unlock(new, lock)


def _lock_of(partial: Path) -> BaseFileLock:
    """Return the lock that a run holds while it writes to this folder. The system frees it if the run crashes."""
    return FileLock(partial.with_name(f"{partial.name}.lock"), blocking=False)


def _remove_abandoned(folder: Path) -> None:
    """Remove the temporary folders that crashed runs have left, but not those of runs that are still writing."""
    for partial in filter(Path.is_dir, folder.glob(f"{_PARTIAL}*")):
        lock = _lock_of(partial)
        with suppress(OSError, NotImplementedError):  # a lock that another run holds raises an OSError too
            lock.acquire()
            _remove_and_unlock(partial, lock)


def _remove_and_unlock(partial: Path, lock: BaseFileLock) -> None:
    shutil.rmtree(partial, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def _new_name(parent: Path, prefix: str) -> Path:
    """Not by `tempfile`: on Windows, files keep the owner-only permissions of its folders when they are moved out."""
    return parent / f"{prefix}{uuid.uuid4().hex[:8]}"


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _exchange(new: Path, folder: Path, names: Sequence[str]) -> None:
    """The old files are moved aside, and deleted only when every new one is in place."""
    aside = _new_name(folder, "earlier-result-")
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in reversed(names) if (folder / name).is_file()]
    moves += [(new / name, folder / name) for name in names if (new / name).exists()]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException as error:  # Ctrl-C too
        _undo(begun, aside)
        if isinstance(error, OSError):
            raise InputError(_cannot_replace(folder / source.name, error)) from None
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: Sequence[tuple[Path, Path]], aside: Path) -> None:
    try:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)
    except OSError as error:
        raise InputError(
            f"The result in {aside.parent} could be neither replaced nor put back: {error.strerror or error}. Its "
            f"missing files are in {aside}: move them back, over any of the same name."
        ) from None
    aside.rmdir()
