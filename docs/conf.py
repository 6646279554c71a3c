"""`make docs` builds this manual, with a reference from the docstrings."""

project = "robf-graphs"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
myst_heading_anchors = 2
suppress_warnings = ["misc.highlighting_failure"]  # the sample tables are in no language
