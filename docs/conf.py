"""The manual as a site. `make docs` builds it into build/site."""

from pathlib import Path
from typing import Any

import vitalrates

project, release, author = "vitalrates", vitalrates.__version__, "The vitalrates developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# The sources are taken from the top of the checkout, so that links work on a code host too.
include_patterns = ["README.md", "docs/*.md", "vignettes/*.md", "datasets/README.md"]
root_doc = "docs/index"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "tuple"}
napoleon_use_ivar = True
napoleon_use_rtype = False
default_role = "literal"
html_theme = "furo"
html_title = f"vitalrates {release}"
html_show_copyright = False


def setup(app: Any) -> None:
    """Show CSV as plain text, and give the site a front door."""
    from pygments.lexers import TextLexer

    door = '<meta http-equiv="refresh" content="0; url=README.html">'
    app.add_lexer("csv", TextLexer)
    app.connect("build-finished", lambda *_: Path(app.outdir, "index.html").write_text(door))
