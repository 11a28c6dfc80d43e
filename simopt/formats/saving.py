"""The one way out for files: a write is whole or does not happen."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from simopt.errors import SimoptError
from simopt.formats import access


def save(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a kill or a full disk leaves the old one whole."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    with _explained(path):
        target = access.destination(path)
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a device or a pipe must not be renamed over
            return
        target = target.resolve()  # through a link, which stays a link
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise SimoptError(f"cannot write {path}: it is read-only")
        draft = target.with_name(f".simopt-{os.urandom(6).hex()}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
            access.note_written(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def path_from(folder: Path | None, file: str) -> str:
    """How a file saved in `folder` names another, so that the two can be moved together."""
    if folder is None or not file:
        return file
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return file


def make_folder(path: Path) -> None:
    """Make a folder for output, with any that lead to it."""
    with _explained(path):
        access.destination(path).mkdir(parents=True, exist_ok=True)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other SIMOPT processes from rewriting `path` between a read and a save."""
    with ExitStack() as stack:
        with _explained(path):
            target = access.destination(path).resolve()
            if not _lock_folder(target.parent, stack):
                from filelock import FileLock

                stack.enter_context(FileLock(target.with_name(f".{target.name}.lock")))
        yield


def _lock_folder(folder: Path, stack: ExitStack) -> bool:
    """Lock the folder itself where the system can, since that leaves no lock file behind."""
    if sys.platform == "win32":
        return False
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise SimoptError(f"cannot write {path}: there is no folder {path.parent}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SimoptError(f"cannot write {path}: {cause}") from None
