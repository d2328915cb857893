"""Finds the messages of the source that tell the user to do something."""

import ast
import re

from tests.support import ROOT

_VERBS = (
    "add|ask|assign|change|check|choose|close|connect|convert|copy|correct|delete|describe|download|draw|"
    "edit|export|fill|get|give|install|keep|leave|list|look|lower|make|map|mark|mend|merge|move|name|open|"
    "pack|pass|plan|put|raise|rebuild|remove|rename|reproject|restore|run|save|say|set|snap|split|start|"
    "state|subtract|take|try|unpack|unzip|upgrade|use|write"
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
