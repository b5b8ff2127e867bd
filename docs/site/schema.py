"""Write the config's JSON schema from its models. It serves editors: a run checks and forgives more."""

import dataclasses
import json
from itertools import groupby
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from isep import methods
from isep.config import axes, cluster, roads, shipped
from isep.engine.config import Config
from isep.model.formula import Formula
from isep.model.potentials import KINDS, ByHeadway

Schema = dict[str, Any]
_NUMBER_AS_TEXT = r"^[-+0-9._eE/ ]+$"  # such as 1/3 and 100_000
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}


class _Generator(GenerateJsonSchema):
    def float_schema(self, schema: Any) -> Schema:
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _NUMBER_AS_TEXT}

    def int_schema(self, schema: Any) -> Schema:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": _NUMBER_AS_TEXT}

    def model_schema(self, schema: Any) -> Schema:
        return super().model_schema(schema) | {"additionalProperties": False}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema() -> Schema:
    """Pydantic describes the sections. What has a `kind` is read by hand-written code, and is put in here."""
    definitions: Schema = {}

    def described(model: Any) -> Schema:
        found = TypeAdapter(model).json_schema(schema_generator=_Generator)
        definitions.update(found.pop("$defs", {}))
        return found

    definitions["Axis"] = described(axes.Axis)
    axis = {"$ref": "#/$defs/Axis"}
    study, top = described(methods.study_class(*methods.KINDS)), described(Config)
    study["required"].remove("rho")
    potentials = {name: _potential(kind, axis, described(dict[str, float])) for name, kind in KINDS.items()}
    study["properties"]["potentials"] |= _by_name(_by_kind(potentials))

    hops = {"type": "object", "additionalProperties": {"type": ["string", "number"]}, "minProperties": 1}
    rule = {
        "type": "object",
        "properties": {"hops": hops},
        "required": ["hops"],
        "additionalProperties": axis,
    }
    study["properties"]["rules"] |= _by_name(rule)
    study["oneOf"] = [{"required": ["I"]}, {"required": ["rules"]}]

    kinds = {name: described(kind) for name, kind in roads.KINDS.items()}
    for name, kind in kinds.items():
        if issubclass(roads.KINDS[name], roads.Plain):
            kind["properties"] = {
                key: axis | {"description": each["description"]} for key, each in kind["properties"].items()
            }
    (road,) = (each for each in definitions.values() if "roads" in each.get("properties", ()))
    road["properties"]["roads"] |= _by_name(_by_kind(kinds))

    clusters = {name: described(kind) for name, kind in cluster.KINDS.items()}
    top["properties"]["cluster"] |= _by_kind(clusters, usual="local")
    top["properties"]["studies"] |= _by_name(study)
    return _with_bounds({"$schema": GenerateJsonSchema.schema_dialect, **top, "$defs": definitions})


def _potential(kind: Any, axis: Schema, by_headway: Schema) -> Schema:
    if kind is Formula:
        text = {"type": ["string", "number"]}
        return {"properties": {"J": text, "u": text}, "required": ["d"], "additionalProperties": axis}
    keys = {each.name: by_headway if each.type is ByHeadway else axis for each in dataclasses.fields(kind)}
    summary = kind.__doc__.partition("\n")[0]
    return {"description": summary, "properties": keys, "required": [*keys], "additionalProperties": False}


def _by_name(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}


def _by_kind(kinds: dict[str, Schema], usual: str | None = None) -> Schema:
    cases = []
    for each, alike in groupby(kinds, key=kinds.__getitem__):
        names = [*alike]
        condition = {"properties": {"kind": {"enum": names}}, "required": [] if usual in names else ["kind"]}
        cases.append({"if": condition, "then": each | {"properties": each["properties"] | {"kind": True}}})
    needed = [] if usual else ["kind"]
    return {"type": "object", "properties": {"kind": {"enum": [*kinds]}}, "required": needed, "allOf": cases}


def _with_bounds(part: Any) -> Any:
    """Behind a validator, pydantic leaves a bound under its own name."""
    if isinstance(part, dict):
        return {_BOUNDS.get(key, key): _with_bounds(value) for key, value in part.items()}
    return list(map(_with_bounds, part)) if isinstance(part, list) else part


if __name__ == "__main__":
    shipped.SCHEMA.write_text(json.dumps(schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
