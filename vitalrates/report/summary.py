"""A summary of facts, tables and remarks, as text or as HTML."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from vitalrates._stored import Stored
from vitalrates.errors import nearest, printable

#: Of a printed line, in characters.
WIDTH = 100
_BULLET = "  - "
_STYLE = "<style>.vitalrates td, .vitalrates th {padding: 0.1em 0.6em; text-align: right}</style>"


def _cells(column: pd.Series) -> list[str]:
    """A column as text, with its numbers rounded alike."""
    if column.dtype.kind != "f":
        return ["" if pd.isna(value) else printable(str(value)) for value in column]
    values = column.to_numpy(dtype=float, na_value=np.nan)
    known = np.abs(values[~np.isnan(values)])
    largest = known.max(initial=0)
    if 0 < largest < np.inf and np.array_equal(known, np.floor(known)):
        form = ".0f"
    elif largest >= 100:
        form = ".1f"
    else:
        form = ".2e" if 0 < largest < 2e-4 else ".4f"
    return ["NaN" if math.isnan(value) else format(value, form) for value in values.tolist()]


def _text_table(table: pd.DataFrame) -> list[str]:
    columns = []
    for name, column in table.items():
        cells = [printable(str(name)), *_cells(column)]
        width = max(map(len, cells))
        pad = str.rjust if column.dtype.kind in "iuf" else str.ljust
        columns.append([pad(cell, width) for cell in cells])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _html_table(table: pd.DataFrame) -> str:
    cells = pd.DataFrame({printable(str(name)): _cells(column) for name, column in table.items()})
    return cells.to_html(index=False, border=0, escape=True)


def _wrapped(lead: str, text: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def lines_of_item(item: str) -> int:
    """How many lines an item of a list takes in a terminal."""
    return len(_wrapped(_BULLET, item))


@dataclass(frozen=True)
class Summary:
    """What a result shows when printed. Empty tables and lists are left out."""

    title: str
    facts: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    lists: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: What stands below a table, by its caption.
    footnotes: Mapping[str, str] = field(default_factory=dict)
    closing: str = ""

    def text(self) -> str:
        """For a terminal."""
        lines = [self.title]
        width = max(map(len, self.facts), default=0) + 2
        for name, fact in self.facts.items():
            lines += _wrapped(f"  {name}:".ljust(width + 3), fact)
        for caption, table in self.tables.items():
            if len(table):
                lines += ["", *([caption] if caption else []), *_text_table(table)]
                lines += _wrapped("", self.footnotes.get(caption, ""))
        for caption, items in self.lists.items():
            if items:
                lines += [
                    "",
                    caption,
                    *(line for item in items for line in _wrapped(_BULLET, item)),
                ]
        if self.closing:
            lines += ["", *_wrapped("", self.closing)]
        return "\n".join(map(printable, lines))

    def html(self) -> str:
        """For a notebook. Users' text is escaped."""

        def escape(text: str) -> str:
            return html.escape(printable(text))

        parts = [f"<h4>{escape(self.title)}</h4>"] if self.title else []
        facts = (f"<b>{escape(name)}:</b> {escape(fact)}" for name, fact in self.facts.items())
        parts.append(f"<p>{'<br>'.join(facts)}</p>")
        for caption, table in self.tables.items():
            if len(table):
                parts.append(f"<p><b>{escape(caption)}</b></p>{_html_table(table)}")
                if footnote := self.footnotes.get(caption):
                    parts.append(f"<p>{escape(footnote)}</p>")
        for caption, items in self.lists.items():
            if items:
                bullets = "".join(f"<li>{escape(item)}</li>" for item in items)
                parts.append(f"<p><b>{escape(caption)}</b></p><ul>{bullets}</ul>")
        if self.closing:
            parts.append(f"<p>{escape(self.closing)}</p>")
        return f'<div class="vitalrates">{_STYLE}{"".join(parts)}</div>'


class Printable(Stored):
    """Prints its `_summary` in terminals and in notebooks."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _instead_of(self, name: str) -> str:
        """What someone who asks for an attribute that is not there may want."""
        if name in ("summary", "print", "show"):
            return "print() gives its summary."
        if name in ("coef", "confint", "params", "estimate", "estimates") and hasattr(self, "tidy"):
            return "tidy() gives the estimates and their intervals."
        return nearest(name, [known for known in dir(self) if not known.startswith("_")])

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)
            raise AttributeError(
                f"A {type(self).__name__} has no {name!r}. {self._instead_of(name)}"
            )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(printable: Printable) -> Summary:
    """What `printable` shows when printed."""
    return printable._summary()
