"""YAML as people type it, and validation errors as people can act on them."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar, get_args, get_origin

import yaml
from pydantic import BaseModel, ValidationError

from stokesmethods.support.errors import InputError
from stokesmethods.support.file_kinds import advice_for
from stokesmethods.support.text import as_utf8
from stokesmethods.support.wording import quoted, suggestion

MAX_BYTES = 1_000_000

_MOST_MISTAKES = 10
_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    """Reads `1e-6` as a number, `no` and `1:30` as text, and every key as the text typed."""

    yaml_implicit_resolvers: ClassVar[dict] = {}  # type: ignore[misc]

    def construct_keys(self, node: yaml.MappingNode) -> dict:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be a name; remove the brackets")
            if key.value in lines:
                raise InputError(
                    f"the key {quoted(key.value)} is repeated, on lines {lines[key.value]} "
                    f"and {line}; keep one"
                )
            lines[key.value] = line
        keys = {key.value: self.construct_object(value, deep=True) for key, value in node.value}
        merged = keys.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            keys = inherited | keys
        return keys


for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,18}",
    "float": r"[-+]?((\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?|\.inf)|\.nan",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor(_TAG + "map", _Loader.construct_keys)
_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value))  # 010 is ten, not octal.


def read_yaml(path: str | Path, kind: str) -> dict[str, Any]:
    """Read a `case` or a `config`: a YAML file of keys and values, in UTF-8, UTF-16 or UTF-32."""
    if advice := advice_for(path, kind):
        if advice.startswith("it is a case"):
            raise InputError(
                f"{path} is a case, not a config; solve it with `stokesmethods solve`, or write a "
                f"config that holds `studies: {{my_study: {{case: {Path(path).name}}}}}`"
            )
        raise InputError(f"{path} is not a {kind}; {advice}")
    try:
        with Path(path).open("rb") as file:
            data = yaml.load(_decode(file.read(MAX_BYTES + 1)), _Loader)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML: {error.problem}. "
            "Indent with spaces, put a space after each colon, and close brackets and quotes."
        ) from None
    except (yaml.YAMLError, RecursionError, TypeError, KeyError, AttributeError):
        raise InputError(f"{path} is not YAML text; give a file of `key: value` lines") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not isinstance(data, dict):
        found = "is empty" if data is None else "has no keys"
        raise InputError(f"{path} {found}; give a YAML file of `key: value` lines")
    return data


def _decode(raw: bytes) -> str:
    if len(raw) > MAX_BYTES:
        raise InputError(f"it is past the limit of {MAX_BYTES:,} bytes; is it the right file?")
    raw = as_utf8(raw)
    try:
        text = raw.decode()
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 or UTF-16; save the file as UTF-8") from None
    # Text pasted from a web page has no-break spaces, and YAML allows no tab after a value.
    return re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text.replace("\N{NO-BREAK SPACE}", " "))


def with_paths_in(folder: Path, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of a case or a study, with the paths of meshes and tables taken from `folder`."""

    def placed(given: Any) -> Any:
        if isinstance(given, str) and given.strip() and "\0" not in given:
            # Path.expanduser would fail on a name such as ~old.msh.
            return folder.absolute() / os.path.expanduser(given)  # noqa: PTH111
        return given

    keys = dict(keys)
    if (mesh := keys.get("mesh")) is not None:
        keys["mesh"] = list(map(placed, mesh)) if isinstance(mesh, list) else placed(mesh)
    if isinstance(tables := keys.get("tables"), dict):
        keys["tables"] = {
            name: table | {"file": placed(table["file"])}
            if isinstance(table, dict) and "file" in table
            else placed(table)
            for name, table in tables.items()
        }
    return keys


def validated[Model: BaseModel](model_class: type[Model], data: Any, source: object) -> Model:
    """Build a model from `data`, or raise an InputError that starts with `source`."""
    try:
        return model_class.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error, model_class)}") from None


def explain(error: ValidationError, model_class: type[BaseModel]) -> str:
    """One line per mistake. Unknown keys come first, since they often cause the others."""
    mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
    return "\n".join(
        dict.fromkeys(_explain_one(mistake, model_class) for mistake in mistakes[:_MOST_MISTAKES])
    )


def _explain_one(mistake: Mapping[str, Any], model_class: type[BaseModel]) -> str:
    location = [str(part) for part in mistake["loc"] if part not in ("<keys>", "<name>")]
    match mistake["type"]:
        case "extra_forbidden":
            key = location.pop()
            text = f"unknown key {quoted(key)}; {suggestion(key, _keys_at(location, model_class))}"
        case "missing":
            text = f"the key {quoted(location.pop())} is missing; add it"
        case "value_error":
            text = str(mistake["ctx"]["error"])
        case "model_type" | "dict_type":
            text = f"should be `key: value` pairs, not {quoted(mistake['input'])}"
        case _:
            text = f"{mistake['msg'].removeprefix('Input ')}, not {quoted(mistake['input'])}"
    return f"{'.'.join(location)}: {text}" if location else text


def _keys_at(location: list[str], model_class: type[BaseModel]) -> list[str]:
    """The keys of the nested model that `location` leads to."""
    parts = iter(location)
    for part in parts:
        if field := model_class.model_fields.get(part):
            model_class = next(_models_in(field.annotation), model_class)
            if get_origin(field.annotation) is dict:
                next(parts, None)  # A user's own name, which could equal a field's.
    return [field.alias or name for name, field in model_class.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
