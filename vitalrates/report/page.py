"""A result as one self-contained HTML page."""

import base64
import io
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vitalrates._version import __version__
from vitalrates.errors import SettingError, VitalRatesError
from vitalrates.report.canvas import Drawing, Plottable, detached, plots_of
from vitalrates.report.citations import entries
from vitalrates.report.files import check_destination, write_text
from vitalrates.report.summary import Printable, Summary, summary_of

# The page runs no script and fetches nothing, whatever text it holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white; max-width: 58em;
      margin: 2em auto; padding: 0 1em; overflow-wrap: break-word}
h2 {border-bottom: 1px solid #bbb; margin-top: 1.8em}
nav a {margin-right: 1em; color: #0060a0; white-space: nowrap}
table {border-collapse: collapse; display: block; overflow-x: auto; font-size: 0.9em;
       font-variant-numeric: tabular-nums}
thead {border-bottom: 1px solid #555}
tbody tr:nth-child(even) {background: #f3f3f3}
figure {margin: 1.5em 0; break-inside: avoid}
figcaption {color: #444; font-size: 0.9em}
pre {white-space: pre-wrap; background: #f3f3f3; padding: 0.6em; font-size: 0.85em}
img {max-width: 100%}
"""
_CAPTIONS = {
    "rates": "Mortality, with its intervals.",
    "pairs": "Mortality by pair of stages, with its intervals.",
    "resting": "The share of each stage that is at rest in a usual year, with its intervals.",
    "stations": "The rate at each station that has both stages.",
    "survivorship": "The share that survives both stages of a juvenile pair.",
    "season": "The effect of the date, with the other variables at typical values.",
    "space": "The effect of place. White is far from any sample.",
    "years": "The effect of each year on abundance.",
    "year-rates": "Each year's mortality, shrunk towards the mean.",
    "residuals": "The regression's residuals. Their mean should stay near zero.",
    "graph": "The share of animals in or past each stage. Dotted lines mark the median animal.",
    "durations": "Stage durations, with their intervals.",
    "fitted": "Observed and fitted abundances.",
    "forcing": "The conditions, females and predators: as observed, and as the model used them.",
    "predators": "Mortality beside the females and predators, each as a share of its peak.",
    "curves": "Mortality through time under each shape.",
    "truth": "Estimates from simulated surveys, against their true values.",
    "composition": "Stage composition.",
    "map": "The stations, coloured by their mean abundance.",
}
_CAPTIONS_OF_ANSWERS = {
    "effect": "Mortality against the covariate. Points are samples, and diamonds their means.",
    "series": "Each year's mortality, shrunk to the spread that the true rates seem to have.",
    "map": "Mortality by place. Dots are samples, and white has no estimate.",
    "survival": "The share alive since entering the first stage, with its interval.",
}
_DPI = 130


class Prose(NamedTuple):
    """Text for a methods section, with the bibliography's keys of the works that it cites."""

    text: str
    works: tuple[str, ...] = ()


class Assessment(Printable, Plottable):
    """A measurement of a method's errors, which a report may include."""

    def _is_of(self, fits: Sequence[object]) -> bool:
        """Whether it holds for a result that is made of these fits."""
        raise NotImplementedError

    def _methods_sentence(self) -> str:
        raise NotImplementedError


class Reportable(Printable, Plottable):
    """A result that has a survey, checks and a paragraph on its method."""

    @property
    def _source(self) -> Any:
        """The survey."""
        raise NotImplementedError

    def _methods(self) -> list[Prose]:
        """The paragraphs of a methods section."""
        raise NotImplementedError

    def _summary_in_full(self) -> Summary:
        """With all that the printed summary has no room for."""
        raise NotImplementedError

    def _calls(self) -> list[str]:
        """The code that repeats each fit, which stands apart from the methods paragraph."""
        return []

    def _fits_made(self) -> list[object]:
        """What tells each fit in this result from others."""
        raise NotImplementedError

    def _input_paths(self) -> Sequence[Path]:
        """The files that a report must not overwrite."""
        raise NotImplementedError

    def _plots_of_answers(self) -> Mapping[str, Drawing]:
        """Plots that only some formulas allow, and that a report shows where they can be drawn."""
        return {}

    def check(self) -> Any:
        """Diagnostics, each with a next step."""
        raise NotImplementedError

    def report(self, path: str | os.PathLike[str], *, validation: Any = None) -> None:
        """Write one HTML page that needs no other file and no network.

        It has the estimates, the rows set aside, plots, checks, the data's summary, and a methods
        paragraph with citations. It is written whole or not at all, and never over the survey.

        Parameters
        ----------
        path
            Such as ``"report.html"``.
        validation
            What ``validate()`` returned, to include it.
        """
        survey = self._source
        check_destination(path, self._input_paths(), "HTML")
        if validation is not None and not isinstance(validation, Assessment):
            raise SettingError("validation= takes a result, as in validation=fit.validate(seed=1).")
        if validation is not None and not validation._is_of(self._fits_made()):
            raise SettingError(
                "This validation is of another fit, with other settings or data, so its errors "
                "are not this one's. Give validation=fit.validate(seed=1)."
            )
        paragraphs = self._methods()
        errors = "<p>None is included. The intervals show chance, but not a method's bias.</p>"
        if validation is not None:
            paragraphs.append(Prose(validation._methods_sentence()))
            errors = summary_of(validation).html() + _figures(plots_of(validation))
        summary = self._summary_in_full()
        sections = {
            "Estimates": replace(summary, title="").html(),
            "Plots": _figures(self._plots()) + _answers(self._plots_of_answers()),
            "Checks": summary_of(self.check()).html(),
            "Validation": errors,
            "Data": summary_of(survey).html() + _figures(plots_of(survey)),
            "Methods": _methods_section(paragraphs, self._calls()),
        }
        write_text(path, _page(summary.title, sections), self._input_paths(), "HTML")


def _methods_section(paragraphs: Sequence[Prose], calls: Sequence[str]) -> str:
    works = sorted({work for paragraph in paragraphs for work in paragraph.works})
    text = "".join(f"<p>{escape(paragraph.text)}</p>" for paragraph in paragraphs)
    references = "".join(f"<li>{escape(entry)}</li>" for entry in entries(works))
    code = "".join(f"<pre>{escape(call)}</pre>" for call in calls)
    if code:
        code = f"<h3>Exact settings</h3>{code}"
    return f"{text}<h3>References</h3><ul>{references}</ul>{code}"


def _figures(plots: Mapping[str, Drawing]) -> str:
    """Each plot as an embedded picture, or else why there is none."""
    parts, absent = [], []
    for kind, draw in plots.items():
        try:
            parts.append(_picture(draw, _CAPTIONS.get(kind, kind)))
        except VitalRatesError as error:
            absent.append(f"<p><small>No plot of “{kind}”. {escape(str(error))}</small></p>")
    return "\n".join(parts + absent)


def _answers(plots: Mapping[str, Drawing]) -> str:
    parts = []
    for kind, draw in plots.items():
        with suppress(VitalRatesError):
            parts.append(_picture(draw, _CAPTIONS_OF_ANSWERS[kind]))
    return "\n".join(parts)


def _picture(draw: Drawing, caption: str) -> str:
    from vitalrates.report.printing import lay_out_once

    with detached():
        figure = np.ravel(draw(None))[0].figure
    lay_out_once(figure, _DPI)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
    data, caption = base64.b64encode(picture.getvalue()).decode(), escape(caption)
    return (
        f'<figure><img src="data:image/png;base64,{data}" alt="{caption}" '
        f'width="{96 * figure.get_figwidth():.0f}"><figcaption>{caption}</figcaption></figure>'
    )


def _page(title: str, sections: Mapping[str, str]) -> str:
    links = " ".join(f'<a href="#{name.lower()}">{name}</a>' for name in sections)
    body = "\n".join(
        f'<section id="{name.lower()}"><h2>{name}</h2>\n{html}</section>'
        for name, html in sections.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="vitalrates {__version__}">
<title>{escape(title)}</title><style>{_STYLE}</style></head>
<body><h1>{escape(title)}</h1><nav>{links}</nav>
{body}
</body></html>
"""
