"""The site of ``make docs``: the README, the manual, the notebooks and the docstrings."""

import inspect
import re
import runpy
import shutil
from importlib import import_module
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging
from sphinx.util.inspect import stringify_signature

import sionna_parallel_polar

project = "sionna-parallel-polar"
copyright = "The sionna-parallel-polar developers"
release = sionna_parallel_polar.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source folder is the whole checkout, so that one link serves both here and on GitHub.
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/site/*.rst",
    "tutorials/*.ipynb",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_merge_streams = True

autodoc_default_options = {"members": True, "inherited-members": "Layer, ndarray"}
autodoc_inherit_docstrings = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
autodoc_default_options["exclude-members"] = "device"  # the module says it once
napoleon_use_ivar = True
napoleon_use_param = False
add_module_names = False

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_show_sourcelink = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

_REFERENCE = runpy.run_path(str(Path(__file__).with_name("reference.py")))
_MEMBERS = _REFERENCE["PUBLIC_MEMBERS"].split()
_GENERATED = "package", "layers", "nr", "models", "paper", "command"


def _toctree(caption: str, pages: list[str]) -> str:
    lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *dict.fromkeys(pages), "```"]
    return "\n" + "\n".join(lines) + "\n"


def add_sidebar(app: Any, page: str, source: list[str]) -> None:
    """In the order of the README's tables."""
    if page == root_doc:
        listed = re.findall(r"^\| \[[^]]+\]\(([^)]+)\)", source[0], re.MULTILINE)
        modules = [f"docs/site/{name}" for name in _GENERATED]
        source[0] += _toctree("Tutorials", [each for each in listed if each.endswith(".ipynb")])
        source[0] += _toctree("Manual", [each for each in listed if each.endswith(".md")])
        source[0] += _toctree("Docstrings", modules)


def add_help(app: Any, page: str, source: list[str]) -> None:
    if page == "docs/site/command":
        source[0] += _REFERENCE["command_help"]()


def skip_private(app: Any, scope: str, name: str, member: Any, *others: Any) -> bool | None:
    """A member of a class is public if the reference names it, and it is not one of Keras's."""
    if (member.__doc__ or "").startswith("Alias for field"):  # its named tuple describes it
        return True
    home = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return None if scope == "module" or (name in _MEMBERS and "keras" not in home) else True


def own_signature(app: Any, kind: str, name: str, item: Any, *others: Any) -> Any:
    """A layer's would be that of Keras's ``__new__``."""
    if kind != "class" or not hasattr(item, "get_config"):
        return None
    signature = inspect.signature(item.__init__)
    without_self = signature.replace(parameters=list(signature.parameters.values())[1:])
    return stringify_signature(without_self, False, False), None


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def check_complete(app: Any, environment: Any) -> None:
    shown = environment.domains["py"].objects
    for module in environment.domains["py"].modules:
        names = (name for name in import_module(module).__all__ if not name.startswith("_"))
        if missing := [name for name in names if f"{module}.{name}" not in shown]:
            logging.getLogger(__name__).warning("the page of %s lacks %s", module, missing)


def add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_sidebar)
    app.connect("source-read", add_help)
    app.connect("autodoc-skip-member", skip_private)
    app.connect("autodoc-process-signature", own_signature)
    app.connect("env-check-consistency", check_complete)
    app.connect("build-finished", add_index)
