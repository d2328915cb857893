"""Finds the messages of the source that tell the user to do something."""

import ast
import re

from tests.support import ROOT

_VERBS = (
    "add|ask|check|choose|close|connect|convert|correct|delete|describe|download|draw|edit|export|fill|give|"
    "install|keep|leave|list|lower|map|mark|mend|merge|move|name|open|pass|put|raise|remove|rename|run|save|"
    "say|set|split|start|state|try|unpack|unzip|use|write"
)
_IMPERATIVE = re.compile(
    rf"(?:^|[.?)}}] )(?:{_VERBS.title()}) |(?:[;:]|\. (?:To|If|Under|For) [^.]*,) (?:{_VERBS}) |\. They need "
)


def advice_messages():
    """The file and the text of each, with {} for what is filled in."""
    for package in ("geofap", "terrain"):
        for path in sorted((ROOT / package).rglob("*.py")):
            for text in _texts(ast.parse(path.read_text(encoding="utf-8"))):
                if _IMPERATIVE.search(text):
                    yield path.relative_to(ROOT).as_posix(), text


def _texts(node):
    """Docstrings and the help of options are no messages."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.keyword) and node.arg in ("help", "epilog"):
        return
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)
