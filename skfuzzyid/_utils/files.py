"""Writing a file in one step, so that a reader never sees half of it."""

import os
import stat
from contextlib import suppress
from pathlib import Path
from uuid import uuid4


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that `path` leads to; or the OSError that writing it would meet."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} to save into.")
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    # The rename would put a plain file in the place of a device or a pipe.
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is not a regular file. Give the name of one.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"The folder {target.parent} may not be written to.")
    return target


def with_ending(path: str | os.PathLike[str], ending: str) -> Path:
    """`path`, with this ending added if it lacks it, once it is known to be writable."""
    check_writable(path)
    if Path(path).suffix.lower() != ending:
        check_writable(path := f"{os.fspath(path)}{ending}")
    return Path(path)


def _copy_access(old: os.stat_result, draft: Path) -> None:
    if hasattr(os, "chown"):
        # Apart, as a process that may not give a file away may still set its group.
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    # After the owner, a change of which clears the set-ID bits.
    with suppress(PermissionError):
        draft.chmod(stat.S_IMODE(old.st_mode))


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, replacing a file only once the new one is whole.

    That file's mode, owner and group are kept where the process may set them, and a
    symbolic link to it stays one.
    """
    target = check_writable(path)
    old = target.stat() if target.exists() else None
    # In the same folder, as a rename is atomic only within one file system.
    draft = target.with_name(f".{uuid4().hex}.tmp")
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda p, flags: os.open(p, flags, mode)) as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            if old is not None:
                _copy_access(old, draft)
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
