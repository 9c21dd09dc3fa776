"""Sphinx settings. Build with ``sphinx-build -W doc doc/_build``."""

import skfuzzyid

project = "skfuzzyid"
author = "The skfuzzyid developers"
copyright = author
version = release = skfuzzyid.__version__

# No intersphinx: the manual must build without a network.
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
# The tables are fragments that other pages include.
exclude_patterns = ["_build", "_templates", "tables"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# Docstrings put the names of arguments in single backticks.
default_role = "literal"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"[/\\]plot_[^/\\]*$",
    "ignore_pattern": r"(^|[/\\])(?!plot_)[^/\\]*$",
    "within_subsection_order": "FileNameSortKey",
    "capture_repr": (),
    "download_all_examples": False,
    "remove_config_comments": True,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["phone.css"]
html_show_sourcelink = False
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"]}
# These pages belong to no section, so their sidebar would be empty.
html_sidebars = {"index": [], "getting_started": []}


def _unlink_scikit_learn(app, env, node, text):
    """Inherited docstrings refer to scikit-learn's manual; keep their words alone."""
    return text if "docstring of sklearn." in (node.source or "") else None


def setup(app):
    app.connect("missing-reference", _unlink_scikit_learn)
