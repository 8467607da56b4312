"""How Sphinx builds the manual's site. `make site` runs it, and any warning fails the build.

The source folder is the project's root, so that a link between `docs/` and `vignettes/` is the
same on the site as in the repository. Neither building nor reading the site needs a network.
"""

from pathlib import Path

from pygments.lexers import TextLexer

import pdsplit

project = "pdsplit"
release = pdsplit.__version__
root_doc = "docs/index"
include_patterns = ["docs/**", "vignettes/*.md"]
exclude_patterns = ["docs/theme/**"]
templates_path = [str(Path(__file__).parent / "theme" / "templates")]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]

# Formulas and links to headings are written as GitHub reads them. "$5 or $10" is not a formula.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
myst_heading_anchors = 4
# Curly quotes would spoil a value such as "forest" for a reader who copies it.
smartquotes = False

# In a docstring, a name in single backticks is code, and links to its entry if it has one.
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
# `table` and `Table` would share a file where names ignore case, as on Windows and macOS.
autosummary_filename_map = {"pdsplit.table": "pdsplit.table-function"}
napoleon_google_docstring = False
# A parameter's type is often prose, such as "column or fit", so it is not searched for links.
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pdsplit {release}"
html_static_path = ["theme/static"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "redirect.html"}
html_show_copyright = False
html_show_sourcelink = False


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-skip-member", skip_scikit_learns_members)


def skip_scikit_learns_members(app, what, name, member, skip, options):
    """Their docstrings link to labels in scikit-learn's own manual."""
    return True if (getattr(member, "__module__", None) or "").startswith("sklearn") else None
