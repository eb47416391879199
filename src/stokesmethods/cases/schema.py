"""JSON Schemas of cases and configs, with which editors complete and check them."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from stokesmethods.cases.case import Case
from stokesmethods.cases.keys.values import Section
from stokesmethods.cases.study import SWEPT_BLOCKS, SWEPT_IN_TIME, SWEPT_KEYS, ConfigFile, Study

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def case_schema() -> dict[str, Any]:
    schema = _described(Case)
    del schema["required"]
    return schema | {"anyOf": [{"required": ["mesh"]}, {"required": ["problem"]}]}


def config_schema() -> dict[str, Any]:
    schema, case = _described(ConfigFile), case_schema()
    swept = {key: _or_list(case["properties"][key]) for key in SWEPT_KEYS}
    for block in SWEPT_BLOCKS:
        entries = case["properties"][block]
        swept[block] = entries | {"additionalProperties": _or_list(entries["additionalProperties"])}
    time = case["$defs"]["Time"]
    in_time = {key: _or_list(time["properties"][key]) for key in SWEPT_IN_TIME}
    lists = time | {"properties": time["properties"] | in_time, "required": []}
    swept["time"] = {"anyOf": [lists, {"type": "null"}]}
    study = _described(Study)
    study["properties"] |= case["properties"] | swept
    study["properties"]["parts"]["items"] = {"properties": swept, "additionalProperties": False}
    del study["$schema"]
    return schema | {"$defs": case["$defs"] | {"Study": study | {"additionalProperties": False}}}


def _or_list(entry: dict[str, Any]) -> dict[str, Any]:
    notes = {key: entry[key] for key in ("description", "default") if key in entry}
    return notes | {"anyOf": [entry, {"type": "array", "items": entry, "minItems": 1}]}


def _described(model: type[BaseModel]) -> dict[str, Any]:
    """The model's schema, with each field's docstring as its description.

    pydantic can read those itself, but doing so on import would slow the start of every solve.
    """
    schema = _DIALECT | model.model_json_schema()
    for owner, part in _parts(model, schema):
        for name, text in _docstrings(owner).items():
            if name in part["properties"]:
                part["properties"][name]["description"] = text
    return schema


def _parts(model: type[BaseModel], schema: dict[str, Any]) -> list[tuple[type, dict[str, Any]]]:
    models: dict[str, type] = {each.__name__: each for each in Section.__subclasses__()}
    models["Study"] = Study
    nested = schema.get("$defs", {}).items()
    return [(model, schema), *((models[name], part) for name, part in nested)]


def _docstrings(model: type) -> dict[str, str]:
    classes = (cls for cls in model.__mro__ if cls.__module__ == model.__module__)
    bodies = (ast.parse(inspect.getsource(cls)).body[0].body for cls in classes)  # type: ignore[attr-defined]
    return {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for body in bodies
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
