"""A notebook's parameters cell, and the typing of values given for it.

Papermill only warns of an unknown name and passes ``false`` as a string, which is true. Here every
value is checked against the cell before anything runs.
"""

import ast
import io
import math
import re
import tokenize
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from catlib._checks import InputError, nearest

_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAMES = {
    "None": "none",
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "list": "a list such as [10, 250]",
    "dict": "a mapping such as {loss: Gross}",
    "str": "text",
}


@dataclass(frozen=True)
class Parameter:
    """One assignment in the parameters cell.

    Its types are those of its annotation, or else of its default. It is a file if its comment
    starts with "file".
    """

    name: str
    source: str
    default: Any
    types: frozenset[str]
    comment: str
    feeds_cell: bool  # something else in the cell is computed from it, and would go stale

    def parse(self, given: Any, folders: list[Path]) -> Any:
        """Turn text, or lists and mappings of text, into a value. A file becomes a `Path`."""
        if self.feeds_cell:
            raise InputError(
                f"{self.name} cannot be changed: the parameters cell computes something else from "
                "it, which would keep its old value. Move that line to the next cell."
            )
        try:
            value = _convert(given, self.types)
        except ValueError:
            wanted = " or ".join(text for kind, text in _NAMES.items() if kind in self.types)
            raise InputError(f"{self.name} takes {wanted}, not {given!r}.") from None
        if not isinstance(value, str):
            return value
        is_file = bool(re.match(r"file\b", self.comment, re.IGNORECASE))
        if is_file or Path(value).suffix:
            for folder in folders:
                with suppress(OSError, RuntimeError, ValueError):  # text that cannot be a path
                    if (path := folder / Path(value).expanduser()).is_file():
                        return path.resolve()
        if is_file:
            siblings = [path.name for path in (folders[0] / value).parent.glob("*.*")]
            hint = nearest(Path(value).name, siblings) if siblings else ""
            hint = hint if hint.startswith("Did") else "Check the path."
            raise InputError(f"{self.name}: there is no file {value}. {hint}")
        return value


def read_parameters(source: str) -> dict[str, Parameter]:
    """The parameters that a cell's source assigns."""
    source = re.sub(r"(?m)^[%!]", "#", source)  # IPython's own lines are not Python
    tree = ast.parse(source)
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    comments = {t.start[0]: t.string.lstrip("# ") for t in tokens if t.type == tokenize.COMMENT}
    read = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    parameters = {}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], value):
                annotation = None
            case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as value):
                pass
            case _:
                continue
        try:
            default = ast.literal_eval(value)
        except (ValueError, TypeError):
            default = None
        types = set(re.findall(r"\w+", ast.unparse(annotation))) if annotation else _types(default)
        comment = comments.get(node.end_lineno or 0, "")
        parameters[name] = Parameter(
            name, ast.unparse(value), default, frozenset(types & set(_NAMES)), comment, name in read
        )
    return parameters


def load_yaml(text: str) -> Any:
    """YAML with every value left as text, since a parameter's type decides how it reads."""
    return yaml.load(text, yaml.BaseLoader)


def _types(default: Any) -> set[str]:
    if isinstance(default, list | tuple):
        return {"list"}.union(*map(_types, default))
    return set() if default is None else {type(default).__name__}


def _convert_entry(given: Any, types: frozenset[str]) -> Any:
    """An entry of a mapping may be several texts, as in ``{region: [State, County]}``."""
    if isinstance(given, list) and types == {"str"}:
        return [_convert(item, types) for item in given]
    return _convert(given, types)


def _convert(given: Any, types: frozenset[str]) -> Any:
    """Read a value as one of ``types``, or as whatever it looks like if there are none."""
    allowed = types or frozenset(_NAMES)
    if isinstance(given, dict) and "dict" in allowed:
        inner = types and (types - {"dict", "None"} or frozenset(["str"]))
        return {key: _convert_entry(item, inner) for key, item in given.items()}
    if isinstance(given, list) and "list" in allowed:
        inner = types - {"list", "None"}
        inner -= {"str"} if inner & {"int", "float"} else set()  # list[float] | str
        return [_convert(item, inner) for item in given]
    if not isinstance(given, str):
        raise ValueError(given)
    word = given.strip().lower()
    if "None" in allowed and word in ("none", "null", "~", ""):
        return None
    if {"[": "list", "{": "dict"}.get(word[:1]) in allowed:
        with suppress(yaml.YAMLError):
            return _convert(load_yaml(given), types)
        raise ValueError(given)
    if "bool" in allowed and (word in _WORDS or (types and word in ("0", "1"))):
        return _WORDS.get(word, word == "1")
    if "list" in types:
        with suppress(ValueError):
            return _convert(re.split(r"\s*,\s*|\s+", given.strip()), types)
    if allowed & {"int", "float"} and (types or not re.match(r"0\d", word)):  # 007 is an id
        with suppress(ValueError):
            number = float(word)
            if "int" in allowed and re.fullmatch(r"[+-]?[\d_]+", word):
                return int(word)
            if "float" in allowed and math.isfinite(number):
                return number
            if number.is_integer():
                return int(number)
    if "str" in allowed:
        return given
    raise ValueError(given)
