"""Sphinx's settings for `make docs`. The pages are plain Markdown, and need none of this."""

import tailshift

project = "tailshift"
release = tailshift.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
templates_path = ["site"]
exclude_patterns = ["site"]
myst_heading_anchors = 4
highlight_language = "text"

# The docstrings give the types in words, and use backticks as Markdown does.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
default_role = "literal"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"tailshift {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site/static"]
html_css_files = ["manual.css"]


def setup(app):
    def hide_constructor(app, what, name, *_):
        """Users get a Result from a run, and never make one."""
        return ("", None) if name == "tailshift.Result" else None

    app.connect("autodoc-process-signature", hide_constructor)
