"""Certificates on disk."""

import os
import shutil
from pathlib import Path
from uuid import uuid4

from sosdelay.errors import CertificateError
from sosdelay.proof import reader, writer
from sosdelay.proof.checker import check
from sosdelay.proof.constraints.registry import foreign_parts
from sosdelay.proof.record import Record


def read(path: str | os.PathLike[str]) -> Record:
    try:
        with open(_path(path), "rb") as file:
            return reader.loads(file.read(reader.MAX_BYTES + 1))
    except (OSError, CertificateError) as error:
        raise CertificateError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def write(record: Record, path: str | os.PathLike[str]) -> None:
    target = _path(path)
    try:
        data = _readable(record)
        if target.exists() and not target.is_file():
            # A pipe or a device is written to. To replace it would cut off whoever reads it.
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except (OSError, CertificateError) as error:
        raise CertificateError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CertificateError(f"{path!r} is not a path; give a string or a Path")
    return Path(path)


def _readable(record: Record) -> bytes:
    """The file's content, once it is known to read back."""
    data = writer.dumps(record).encode()
    again = reader.loads(data)
    rules = (rule for piece in record.pieces for rules in piece.multipliers.values() for rule in rules)
    foreign = [part for rule in rules for part in foreign_parts(rule)]
    if foreign and not check(again):
        raise CertificateError(
            f"it cannot contain the code of {type(foreign[0]).__name__}; state that IQC with sd.iqc.Custom"
        )
    return data


def _replace(target: Path, data: bytes) -> None:
    """The file appears whole or not at all, and keeps the permissions of the one that it replaces."""
    draft = target.parent / f".{uuid4().hex}.tmp"
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
