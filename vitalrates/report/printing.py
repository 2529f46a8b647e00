"""A figure that saves as journals ask. Importing this module loads Matplotlib."""

import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from vitalrates.errors import printable

# Matplotlib's defaults turn text into outlines or Type 3 fonts, which cannot be edited.
_EDITABLE_TEXT = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_DOTS_PER_INCH = 300


class PrintFigure(Figure):
    """Saves with editable text and at print resolution, unless the user has chosen otherwise."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, with the arguments of Matplotlib's `savefig`."""
        from matplotlib.backends.backend_pdf import PdfPages

        settings: dict[Any, Any] = {}
        # PdfPages writes its fonts when it closes, so their type must stay the same until then.
        if not isinstance(fname, PdfPages):
            settings = {name: value for name, value in _EDITABLE_TEXT.items() if _is_default(name)}
        if _is_default("savefig.dpi") and _is_default("figure.dpi"):
            options.setdefault("dpi", _DOTS_PER_INCH)
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
            super().savefig(fname, **options)
        # Matplotlib quotes each character of a label that its font lacks, control characters too.
        for each in caught:
            message = printable(str(each.message))
            warnings.warn_explicit(message, each.category, each.filename, each.lineno)


def lay_out_once(figure: Figure, dpi: float) -> None:
    """Fix a finished figure's layout. To find it, saving would go through all the drawing twice."""
    figure.set_dpi(dpi)
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    with matplotlib.rc_context(
        {"figure.autolayout": False, "figure.constrained_layout.use": False}
    ):
        figure.set_layout_engine(None)


def _is_default(setting: Any) -> bool:
    return matplotlib.rcParams[setting] == matplotlib.rcParamsDefault[setting]
