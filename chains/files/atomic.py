"""Writing a file whole or not at all."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from chains.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    final = Path(os.path.realpath(path))
    draft = final.parent / f".mcverify-{secrets.token_hex(6)}.tmp"
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():
            Path(path).write_bytes(data)  # a device or a pipe must not be replaced
            return
        final.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if final.is_file():
            draft.chmod(final.stat().st_mode)
        draft.replace(final)
    except OSError as error:
        cause = "a file is in the way of its folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write {os.fspath(path)}: {cause}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
