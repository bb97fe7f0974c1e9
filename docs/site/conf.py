"""Sphinx's settings for `make docs`. The pages are the Markdown files of the folder above."""

import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import phc

sys.path.insert(0, str(Path(__file__).parent))
from reference import write_reference

project, version = "phc", phc.__version__
release, html_title = version, f"phc {version}"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["site"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
highlight_language = "python"
autodoc_typehints = "none"  # the docstrings give the types, with shapes and units
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False
html_math_renderer = "mathml"
PADDED = '<math style="padding: 0.2em 0" '  # or a displayed formula gets a scroll bar


def as_mathml(display: str) -> Any:
    """Browsers set MathML themselves, so the site needs no script and works offline."""

    def visit(translator: Any, node: nodes.Node) -> None:
        translator.body.append(convert(node.astext(), display=display).replace("<math ", PADDED, 1))
        raise nodes.SkipNode

    return visit, None


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    app.connect("builder-inited", lambda app: write_reference(Path(app.srcdir) / "reference"))
