"""The one way in which files are replaced: no reader and no kill ever meets half a file."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import stat
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO, TypeAlias

Writer: TypeAlias = Callable[[BinaryIO], object]

# A draft's name takes only so many characters of its file's, which may be as long as names can be.
_NAME_KEPT = 50
_moving = threading.Lock()  # The lock keeps two threads from mixing their sets of files.


def replace_files(writers: Mapping[Path, Writer]) -> None:
    """Write a draft beside each file, and move the drafts into place once all are complete.

    As in writing to the file itself, a link is followed, a write-protected file is refused, and
    nobody gains access.
    """
    moves = []
    with ExitStack() as drafts:
        for path, write in writers.items():
            target, old = Path(os.path.realpath(path)), _replaceable(path)
            draft = target.with_name(f"{target.name[:_NAME_KEPT]}.{secrets.token_hex(6)}.part")
            opener = partial(os.open, mode=0o666 if old is None else 0o600)
            with open(draft, "xb", opener=opener) as file:
                drafts.callback(draft.unlink, missing_ok=True)
                if old is not None:
                    _copy_access(target, old, draft)
                write(file)
                file.flush()
                os.fsync(file.fileno())
            moves.append((draft, target))
        with _moving:
            for draft, target in moves:
                draft.replace(target)


def check_replaceable(path: Path) -> None:
    """Raise now what `replace_files` would raise for the path itself."""
    _replaceable(path)
    with TemporaryFile(dir=os.path.dirname(os.path.realpath(path))):
        pass


def _replaceable(path: Path) -> os.stat_result | None:
    """Return the status of the file that is there, if any. A move would ignore its protection."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        code = errno.EISDIR if stat.S_ISDIR(status.st_mode) else errno.EINVAL
        raise OSError(code, "Not a regular file", str(path))
    if not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    return status


def _copy_access(source: Path, status: os.stat_result, draft: Path) -> None:
    """Give the draft the file's owner and access. If that fails, only its owner has any."""
    if sys.platform == "win32":
        return  # Modes on Windows say only whether a file is write-protected.
    with suppress(OSError):  # Only root may change a file's owner.
        os.chown(draft, status.st_uid, -1)
    if sys.platform == "linux":
        with suppress(OSError):  # The folder may have handed down an access list.
            os.removexattr(draft, "system.posix_acl_access")
    with suppress(OSError):
        if draft.stat().st_gid != status.st_gid:
            os.chown(draft, -1, status.st_gid)
        shutil.copystat(source, draft)
