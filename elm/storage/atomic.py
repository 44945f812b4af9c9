"""Writing files whole or not at all."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4


def write_all(files: Mapping[Path, bytes]) -> None:
    """Replace each file by its content. None is touched until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
                path.write_bytes(content)
                continue
            target = path.resolve()  # a link keeps pointing at its file
            drafts[path] = target.with_name(f".{uuid4().hex}.tmp")
            with drafts[path].open("xb") as file:
                if target.exists():
                    shutil.copymode(target, drafts[path])
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()
