# SPDX-License-Identifier: GPL-3.0-or-later
"""The folders that results are written to."""

import contextlib
import fcntl
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from .errors import SettingError

#: What the start of a log, of a result and of a sounding's files holds.
MEASURED_MARKS = (b"log_version", b"sweep_version", b"delay_ns,doppler_hz", b"gains.npy")


def is_measured(path: Path) -> bool:
    """Whether this is a log, a recording, a sounding or a result, which no run may replace."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.readline(4096)
    return path.suffix.lower().startswith(".sigmf") or any(each in start for each in MEASURED_MARKS)


def write_all(files: Mapping[Path, bytes]) -> None:
    """Each file is either the old one or the new one, whenever the process ends."""
    for path, content in files.items():
        scratch = path.with_name(f".{path.name}.part")
        try:
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            scratch.unlink(missing_ok=True)


def try_lock(descriptor: int) -> bool:
    """Keeps other runs out until the descriptor is closed. False if one is there already."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # some network file systems have no locks
    return True


@contextlib.contextmanager
def own_folder(folder: Path | None, flag: str = "--out") -> Iterator[None]:
    """Makes it, and keeps other runs out of it. A new one that stays empty is removed again."""
    if folder is None:
        yield
        return
    if folder.exists() and not folder.is_dir():
        raise SettingError(f"{flag} {folder} is a file: give a folder.")
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise SettingError(f"{flag} {folder} is read-only: give another folder.")
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if not try_lock(descriptor):
            raise SettingError(
                f"{flag} {folder} is in use by another run: wait, or give another folder."
            )
        yield
    finally:
        os.close(descriptor)
        with contextlib.suppress(OSError):
            for each in made:
                each.rmdir()
