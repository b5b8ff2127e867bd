"""Sphinx's settings. Its source is the whole clone, so that a link means the same there and on the site."""

from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers import PythonLexer, YamlLexer

import isep

project, author, release = "isep", "The isep developers", isep.__version__
copyright = author
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_external_toc"]

include_patterns = ["docs/**", "CHANGELOG.md", "CONTRIBUTING.md", "results/README.md"]
exclude_patterns = [".*", "site", "results/*/", "**/.ipynb_checkpoints"]
external_toc_path = "docs/site/toc.yml"
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = [
    "math"
]  # GitHub and GitLab typeset such a block too, and leave its backslashes alone
myst_heading_anchors = 4
nb_execution_mode = "off"  # the tests run the notebook
default_role = "code"
autodoc_typehints = "none"  # ArrayLike alone would fill three lines, and the docstrings say it in words
autodoc_member_order = "bysource"
napoleon_use_rtype = False

html_theme, html_title = "furo", f"isep {release}"
html_extra_path, html_static_path, html_css_files = ["index.html"], ["style.css"], ["style.css"]
html_math_renderer = "mathml"
html_copy_source = False


def setup(app: Any) -> None:
    """Formulas become MathML, which browsers draw without a script from another host."""

    def formula(writer: Any, node: nodes.Element) -> None:
        writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
        raise nodes.SkipNode

    app.add_html_math_renderer("mathml", (formula, None), (formula, None))
    app.add_lexer("snakemake", PythonLexer)
    app.add_lexer("yml", YamlLexer)
