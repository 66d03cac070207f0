"""Sphinx's settings for `make docs`.

The site is built from the repository's root, so a relative link means the same there and in the repository. The README
is the front page, and the tables under its heading "Manual" are the table of contents: a new page needs one row there.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import fastfuzzy

project = html_title = "fastfuzzy"
release = fastfuzzy.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "results/**.md"]
exclude_patterns = [".*", "build", "runs"]  # Not worth searching.

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # They would turn --levels into a dash.
default_role = "literal"  # Docstrings put code in single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_domain_indices = False

html_math_renderer = "mathml"  # Browsers typeset it themselves, so the site needs no network.
html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False


# The signs that the converter does not space as TeX does.
SPACING = {
    "<mi>&#x0007E;</mi>": "<mo>&#x0223C;</mo>",
    "<mi>;</mi>": "<mo>;</mo>",
    "<mo>&#x0002F;</mo>": '<mo lspace="0" rspace="0">/</mo>',
    "<mi>ln</mi>": '<mo lspace="0.17em" rspace="0.17em">ln</mo>',
}


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def contents(readme: str) -> str:
    """A toctree for each table under the heading "Manual", captioned by the table's first heading."""
    tables = re.findall(r"^\| (.+?) \|.*\n((?:\|.*\n)+)", readme.partition("\n## Manual\n")[2], re.MULTILINE)
    trees = []
    for caption, rows in tables:
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", rows, re.MULTILINE)
        trees.append(toctree([f"{title} <{page}>" for title, page in links], f":caption: {caption}"))
    return "".join(trees)


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what only the site needs, so that the pages themselves stay plain Markdown."""
    if page == root_doc:
        source[0] += contents(source[0])
    elif page == "results/README":
        source[0] += toctree(["*", "*/*"], ":glob:")
    elif page.startswith("results/") and not source[0].startswith("# "):  # A study's bare table.
        source[0] = f"# {Path(page).parent.name.capitalize()}: {Path(page).name}\n\n{source[0]}"


def keep_colons(app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Napoleon takes the words before a colon for a type, in a property and under "Returns:". Give it an empty one."""
    if kind == "property" and lines:
        lines[0] = f": {lines[0]}"
    if "Returns:" in lines:
        first = lines.index("Returns:") + 1
        lines[first] = f"    : {lines[first].strip()}"


def skip_fields(app: Sphinx, kind: str, name: str, member: object, skip: bool, options: object) -> bool | None:
    """A named tuple's fields are described by its class."""
    return True if str(member.__doc__).startswith("Alias for field") else None


def hide_constructors(app: Sphinx, kind: str, name: str, *details: object) -> tuple[str, None] | None:
    """Of all the classes, users construct only a Model."""
    return ("", None) if kind == "class" and name != "fastfuzzy.Model" else None


def write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    formula = convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline")
    for converted, spaced in SPACING.items():
        formula = formula.replace(converted, spaced)
    writer.body.append(formula)
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("build-finished", add_index)
