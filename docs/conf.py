"""Sphinx settings for the manual: `make docs` writes it to site/."""

project = "sem_ale"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "sem_ale"
default_role = "code"
myst_heading_anchors = 2
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
