"""How `make site` builds the manual. Its source is the project's folder, so links work there and in the site alike."""

import logging
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import msmp_bayes

CONTENTS = {
    "Start here": ["docs/choosing", "docs/workshop", "docs/r", "docs/mark", "docs/public_data"],
    "Notebooks": ["notebooks/?_*", "notebooks/??_*"],
    "How to": [
        *("docs/data", "docs/field_tables", "docs/refusals", "docs/scans", "docs/releases", "docs/known"),
        "docs/photos",
        *("docs/report", "docs/results", "docs/effects", "docs/decisions"),
        *("docs/checks", "docs/formulas", "docs/likelihood", "docs/many_fits", "docs/pymc", "docs/troubleshooting"),
    ],
    "Background": [
        "docs/model",
        "docs/equations",
        "docs/flexible",
        "docs/family",
        "docs/validation",
        "docs/performance",
    ],
    "Reference": ["docs/commands", "docs/api", "docs/changelog", "docs/architecture"],
}

for chatty in ("arviz", "pytensor"):
    logging.getLogger(chatty).setLevel(logging.WARNING)

project, release = "msmp_bayes", msmp_bayes.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext", "sphinx_copybutton"]
smartquotes = False  # it would turn the two hyphens of a flag into a dash

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their output, and `make examples` runs them
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_default_options = {"members": True, "member-order": "bysource"}
napoleon_use_param = napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The side bar comes from CONTENTS, so that the README stays plain Markdown."""
    for caption, pages in CONTENTS.items() if page == root_doc else ():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```\n"])


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so equations need no network."""
    if isinstance(node, nodes.math_block):
        translator.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
