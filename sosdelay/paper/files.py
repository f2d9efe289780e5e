"""The folder that ``sosdelay reproduce --out`` fills."""

import csv
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from sosdelay.errors import ModelError


def prepare(folder: Path) -> None:
    """Make the folder and try it, so that a bad one fails before the work and not after."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()


def write(folder: Path, tables: Mapping[str, list[dict[str, Any]]], figures: Mapping[str, Any]) -> None:
    for name, rows in tables.items():
        with _writing(path := folder / f"{name}.csv"), open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
    for name, figure in figures.items():
        with _writing(path := folder / f"{name}.png"):
            figure.savefig(path, dpi=130)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ModelError(
            f"cannot write to {path}: {error.strerror}; name a folder that you can write to"
        ) from None
