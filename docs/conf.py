"""Sphinx settings for the manual: `make docs` writes it to site/."""

import os
import re
from pathlib import Path

import jupytext
import nbformat

DOCS = Path(__file__).resolve().parent

project = "sem_ale"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["lessons/downloads"]
html_theme = "furo"
html_title = "sem_ale"
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True

os.environ.pop("MPLBACKEND", None)  # or the lessons' pictures would not reach their pages


def write_lessons(app, config):
    """Each script becomes a notebook to download, and a page that shows it with its output."""
    (DOCS / "lessons" / "downloads").mkdir(parents=True, exist_ok=True)
    for script in (DOCS.parent / "lessons").glob("*.py"):
        name = f"{script.stem}.ipynb"
        notebook = jupytext.read(script)
        notebook.metadata = {
            "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
        }
        nbformat.write(notebook, DOCS / "lessons" / "downloads" / name)
        title, _, rest = notebook.cells[0].source.partition("\n")
        links = f"Download {{download}}`the notebook <downloads/{name}>`."
        notebook.cells[0].source = f"{title}\n\n{links}\n{rest}"
        solutions = folded("Solutions", f"../../lessons/solutions/{script.name}")
        notebook.cells.append(nbformat.v4.new_markdown_cell(solutions))
        nbformat.write(notebook, DOCS / "lessons" / name)


def folded(summary, path):
    return f"<details><summary>{summary}</summary>\n\n```{{literalinclude}} {path}\n```\n</details>"


def add_code(app, page, source):
    """In the gallery, each link to a script is followed by its code."""
    if page.startswith("gallery/"):
        link = re.compile(r"^\[`\w+\.py`\]\((.+?)\).*", re.MULTILINE)
        source[0] = link.sub(lambda line: f"{line[0]}\n\n{folded('Code', line[1])}", source[0])


def setup(app):
    app.connect("config-inited", write_lessons)
    app.connect("source-read", add_code)
