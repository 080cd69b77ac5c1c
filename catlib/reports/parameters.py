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

from catlib._checks import InputError, closest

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
        value = typed(self.name, given, self.types)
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
            meant = closest(Path(value).name, siblings)
            hint = f"Did you mean {meant}?" if meant else "Check the path."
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


def typed(name: str, given: Any, types: frozenset[str]) -> Any:
    """The value given for a parameter as one of its types, or else a refusal that names them."""
    try:
        return _convert(given, types)
    except ValueError:
        wanted = " or ".join(text for kind, text in _NAMES.items() if kind in types)
        raise InputError(f"{name} takes {wanted}, not {given!r}.") from None


def load_yaml(text: str) -> Any:
    """YAML with every value left as text, since a parameter's type decides how it reads."""
    return yaml.load(text, yaml.BaseLoader)


def _types(default: Any) -> set[str]:
    if isinstance(default, list | tuple):
        return {"list"}.union(*map(_types, default))
    return set() if default is None else {type(default).__name__}


def _convert(given: Any, types: frozenset[str]) -> Any:
    """Read a value as one of ``types``, or as whatever it looks like if there are none."""
    allowed = types or frozenset(_NAMES)
    if isinstance(given, dict) and "dict" in allowed:
        return _convert_mapping(given, types)
    if isinstance(given, list) and "list" in allowed:
        return _convert_list(given, types)
    if not isinstance(given, str):
        raise ValueError(given)

    word = given.strip().lower()
    if "None" in allowed and word in ("none", "null", "~", ""):
        return None
    is_list = word.startswith("[") and "list" in allowed
    is_mapping = word.startswith("{") and "dict" in allowed
    if is_list or is_mapping:
        with suppress(yaml.YAMLError):
            return _convert(load_yaml(given), types)
        raise ValueError(given)
    if "bool" in allowed and word in _WORDS:
        return _WORDS[word]
    if "bool" in types and word in ("0", "1"):
        return word == "1"
    if "list" in types:
        with suppress(ValueError):
            return _convert_list(re.split(r"\s*,\s*|\s+", given.strip()), types)
    looks_like_id = not types and re.match(r"0\d", word)  # such as 007
    if not looks_like_id:
        with suppress(ValueError):
            return _convert_number(word, allowed)
    if "str" in allowed:
        return given
    raise ValueError(given)


def _convert_mapping(given: dict, types: frozenset[str]) -> dict:
    entry_types = types - {"dict", "None"}
    if types and not entry_types:  # a plain dict holds text
        entry_types = frozenset(["str"])
    return {key: _convert_entry(entry, entry_types) for key, entry in given.items()}


def _convert_entry(given: Any, types: frozenset[str]) -> Any:
    """An entry of a mapping may be several texts, as in ``{region: [State, County]}``."""
    if isinstance(given, list) and types == {"str"}:
        return [_convert(item, types) for item in given]
    return _convert(given, types)


def _convert_list(given: list, types: frozenset[str]) -> list:
    item_types = types - {"list", "None"}
    if item_types & {"int", "float"}:  # in list[float] | str, the text is instead of the list
        item_types -= {"str"}
    return [_convert(item, item_types) for item in given]


def _convert_number(word: str, allowed: frozenset[str]) -> int | float:
    number = float(word)
    if "int" in allowed and re.fullmatch(r"[+-]?[\d_]+", word):
        return int(word)  # not from the float, which rounds a long number
    if "float" in allowed and math.isfinite(number):
        return number
    if "int" in allowed and number.is_integer():  # such as 1e6
        return int(number)
    raise ValueError(word)
