"""Output files: written whole or not at all, never over an input, and safe in a spreadsheet."""

import os
import secrets
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from vitalrates.errors import SettingError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".rda", ".rds", ".json")


def _inert(value: object) -> object:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    risky = isinstance(value, str) and (
        value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{value}" if risky else value


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV, with numbers at full precision."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind not in "iufbM":
            safe[name] = column.astype(object).map(_inert)
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def check_destination(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> Path:
    """The file that `path` names, if it can be written without harm."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise SettingError(f"Cannot write {path}: it is a folder. Name a file.")
    if target.suffix.casefold() in _OTHER_FORMATS:
        raise SettingError(f"Cannot write {path}: tables are written as CSV. Name it .csv.")
    if not target.parent.is_dir():
        raise SettingError(f"Cannot write {path}: its folder does not exist. Create that first.")
    if target.exists() and not target.is_file():
        raise SettingError(f"Cannot write {path}: it is not an ordinary file. Name another.")
    if target.exists() and any(read.exists() and target.samefile(read) for read in inputs):
        raise SettingError(f"Will not write {path}: it is an input. Choose another name.")
    return target


def write_text(path: str | os.PathLike[str], text: str, inputs: Iterable[Path] = ()) -> None:
    """Write UTF-8 text, whole or not at all."""
    write_whole(path, lambda draft: draft.write_bytes(text.encode()), inputs)


def write_whole(
    path: str | os.PathLike[str], write: Callable[[Path], object], inputs: Iterable[Path] = ()
) -> None:
    """Write beside the target and rename, so that a failure leaves any older file as it was."""
    target = check_destination(path, inputs)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise SettingError(
            f"Cannot write {path}: {error.strerror}. Close it if it is open, or choose another "
            "place."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
