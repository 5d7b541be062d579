"""Sphinx settings. `sphinx-build -W docs build/manual` builds the manual."""

import sys
from pathlib import Path

import lsmemory

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = "lsmemory"
author = copyright = "The lsmemory developers"
release = lsmemory.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "api",
    "examples",
]
myst_heading_anchors = 3
default_role = "py:obj"
templates_path = ["_templates"]

autodoc_typehints = "none"  # the docstrings say the same in words
numpydoc_class_members_toctree = False
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = "lsmemory"
html_show_sourcelink = False
html_theme_options = {"secondary_sidebar_items": ["page-toc"]}
