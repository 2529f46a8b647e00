"""What the commands share: kinds of argument, and showing a result."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vitalrates.errors import SettingError
from vitalrates.report.files import check_destination, csv_text, write_text

# The flags that set an argument to False.
_SWITCHED_OFF = {
    "restricted": "keep-zeros",
    "carry_over": "no-carry-over",
}


def name_list(text: str) -> list[str]:
    """A,B as a list."""
    return [name.strip() for name in text.split(",") if name.strip()]


#: For a flag that takes names, as A,B or by being repeated.
NAMES: dict[str, Any] = {"type": name_list, "action": "extend"}


def number_or_name(text: str) -> float | str:
    """A number, or else the text."""
    try:
        return float(text)
    except ValueError:
        return text


def assignment(text: str) -> tuple[str, str]:
    """OURS=THEIRS as a pair."""
    ours, sign, theirs = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} must be ours=theirs, as in temperature=T0_50")
    return ours.strip(), theirs.strip()


def given(arguments: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Those of `names` that were given."""
    return {n: getattr(arguments, n) for n in names if getattr(arguments, n) not in (None, [])}


def refuse_unused(arguments: argparse.Namespace, names: Sequence[str], needs: str) -> None:
    """Refuse flags that would be ignored."""
    for name, value in given(arguments, names).items():
        if value is not False or name in _SWITCHED_OFF:
            flag = _SWITCHED_OFF.get(name, name.replace("_", "-"))
            raise SettingError(
                f"{'FILE' if name == 'file' else f'--{flag}'} has no effect {needs}. Leave it out."
            )


def checked_inputs(
    arguments: argparse.Namespace, read: Sequence[Path], kind: str = "CSV"
) -> list[Path]:
    """Every file that was read. Refuses an output that could not be written, before the work."""
    inputs = [*read, Path(getattr(arguments, "development", None) or os.devnull)]
    if arguments.output not in (None, "-"):
        check_destination(arguments.output, inputs, kind)
    return inputs


def show(summary: str, table: Any, output: str | None, inputs: list[Path]) -> None:
    """Print the summary and write the table; or, for ``-``, print the table."""
    if output == "-":
        print(csv_text(table), end="")
        return
    if output is not None:
        write_text(output, csv_text(table), inputs)
    print(summary)
