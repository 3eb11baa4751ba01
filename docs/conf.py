"""The manual as a site: ``sphinx-build -W docs build/manual``.

The pages are plain Markdown, so the sidebar is made from the lists in ``index.md``. Equations
become MathML as the site is built, and it loads nothing from elsewhere.
"""

import re

from docutils import nodes
from math_core import LatexError, LatexToMathML
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import pyflexvl

project = "pyflexvl"
release = pyflexvl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["_site"]
exclude_patterns = ["_site"]

smartquotes = False  # They would turn the -- of a flag into a dash.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

autodoc_typehints = "none"  # The docstrings give the types, with units.
autodoc_member_order = "bysource"
autosummary_ignore_module_all = False
autosummary_imported_members = True
# Some file systems do not tell this from the function ``headroom``.
autosummary_filename_map = {"pyflexvl.Headroom": "pyflexvl.Headroom-class"}
napoleon_google_docstring = False
# Napoleon's own style for attributes takes the "lower," of "lower, upper" for a type.
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"pyflexvl {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]

_MATHML = LatexToMathML()


def _add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each section of the front page is a group, of the pages that open its table's rows."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        entries = "\n".join(f"{title} <{file}>" for title, file in rows)
        caption = section.partition("\n")[0]
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _write_equation(writer: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    try:
        mathml = _MATHML.convert_with_local_state(node.astext(), displaystyle=is_block)
    except LatexError as error:
        logging.getLogger(__name__).warning("%s", error, location=node)
    else:
        writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_sidebar)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
