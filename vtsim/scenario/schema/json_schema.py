"""A JSON Schema for editors, made from the same blocks that read a scenario."""

from collections.abc import KeysView
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from vtsim.scenario.schema import forms
from vtsim.scenario.schema.days import DayBlock
from vtsim.scenario.schema.descriptions import describe
from vtsim.scenario.schema.events import EventBlock
from vtsim.scenario.schema.fields import Block, Reads
from vtsim.scenario.schema.root import ScenarioBlock, SettingBlock, TrafficBlock

_READ_LATER: dict[tuple[type, str], Any] = {(DayBlock, "events"): list[EventBlock]}
"""Keys that their own block passes on unread."""


def json_schema() -> dict[str, Any]:
    """Draft 7, which editors know best."""
    definitions: dict[str, Any] = {}
    whole = _expanded(_block(ScenarioBlock), definitions)
    keys = whole["properties"]
    for name in TrafficBlock.model_fields:  # These may be left empty.
        about = {"description": keys[name].pop("description")}
        keys[name] = about | {"if": {"type": "null"}, "else": keys[name]}
    order = [*SettingBlock.model_fields, *TrafficBlock.model_fields]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "vtsim scenario",
        **whole,
        "properties": {name: keys[name] for name in order},
        "patternProperties": {
            "^(x[-_]|_)": {"description": "Holds YAML anchors, and is not read."}
        },
        "definitions": definitions,
    }


def _block(kind: type[Block]) -> forms.Form:
    keys, required = {}, []
    for name, field in kind.model_fields.items():
        key = field.alias or name
        form = _form(_READ_LATER.get((kind, key), field.annotation), field.metadata)
        # Draft 7 ignores whatever stands beside a reference.
        form = {"allOf": [form]} if isinstance(form, type) else form
        keys[key] = {"description": describe(kind, key)} | form
        required += [key] * field.is_required()
    return forms.mapping(keys, required)


def _form(annotation: Any, marks: Any = ()) -> forms.Form:
    for mark in marks:
        if isinstance(mark, Reads):
            return mark.form
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _form(parts[0], parts[1:])
    if origin in (Union, UnionType):
        [given] = [part for part in parts if part is not NoneType]
        return _form(given)
    if origin is list:
        return {"type": "array", "items": _form(parts[0])}
    if origin is dict:
        return {"type": "object", "additionalProperties": _form(parts[1])}
    assert issubclass(annotation, Block), annotation
    return annotation


def _expanded(form: forms.Form, definitions: dict[str, Any]) -> Any:
    """With a reference in the place of each block's class."""
    if isinstance(form, type):
        name = form.__name__.removesuffix("Block")
        if name not in definitions:
            definitions[name] = _expanded(_block(form), definitions)
        return {"$ref": f"#/definitions/{name}"}
    if isinstance(form, dict):
        return {key: _expanded(value, definitions) for key, value in form.items()}
    if isinstance(form, list | KeysView):
        return [_expanded(item, definitions) for item in form]
    return form
