"""Where compiled kernels are kept. Loading one runs its code, so nobody else must be able to have written it."""

import contextlib
import functools
import os
import stat
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
INSTALLED = _PACKAGE / "__pycache__" / "kernels"  # as trustworthy as the code beside it


def cache_folders() -> list[Path]:
    """Where compiled kernels are looked for. New ones go to the first folder that can be written."""
    if chosen := os.environ.get("GAPWALK_CACHE_DIR"):
        return [_own_part(Path(chosen))]
    folders = [INSTALLED]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, _own_part(Path(chosen)))
    home = os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    if not home.startswith("~"):  # as it stays for a user without a home folder
        folders.append(_own_part(Path(home, "gapwalk")))
    return folders


def read_cached(name: str) -> Iterator[bytes]:
    """The content of each file of this name that is safe to load."""
    for folder in cache_folders():
        with contextlib.suppress(OSError), _opened(folder) as handle:
            with open(name, "rb", opener=functools.partial(os.open, dir_fd=handle)) as file:
                content = file.read() if folder == INSTALLED or _is_safe(os.fstat(file.fileno())) else b""
            if content:
                yield content


def write_cached(name: str, content: bytes) -> Path | None:
    """Returns the folder that took the file. It is renamed into place, so that runs may write at the same time."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            with _opened(folder) as handle:
                _write(handle, name, content)
            return folder
    return None


def _write(folder: int, name: str, content: bytes) -> None:
    draft = f"{name}.{os.urandom(6).hex()}"
    try:
        with open(draft, "xb", opener=functools.partial(os.open, mode=0o644, dir_fd=folder)) as file:
            file.write(content)
        os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft, dir_fd=folder)


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    """A safe folder's descriptor. By its path, it could be swapped between the check and the use."""
    handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if folder != INSTALLED and not _is_safe(os.fstat(handle)):
            raise PermissionError(folder)
        yield handle
    finally:
        os.close(handle)


def _own_part(folder: Path) -> Path:
    """The folder itself or, where other users can write there, one inside it for this user alone."""
    with contextlib.suppress(OSError):
        if not _is_safe(folder.stat()):
            return folder / f"gapwalk-{os.geteuid()}"
    return folder


def _is_safe(status: os.stat_result) -> bool:
    """Only this user, root or the installation's owner can write it. The last two could change gapwalk anyway."""
    owners = os.geteuid(), 0, _PACKAGE.stat().st_uid
    return status.st_uid in owners and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
