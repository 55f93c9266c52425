"""Checks a request against the OpenADR 3.1.0 OpenAPI file."""

import json
import re
from datetime import datetime
from urllib.parse import parse_qsl

import jsonschema
import yaml

_FORMATS = jsonschema.FormatChecker(())


@_FORMATS.checks("date-time", ValueError)
def _is_rfc_3339(text):
    shape = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"
    return bool(re.fullmatch(shape, text) and datetime.fromisoformat(text))


class Spec:
    def __init__(self, path):
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        self._document = yaml.load(path.read_text(encoding="utf-8"), loader)
        # The file allows unknown fields, which would let a misspelt one of ours pass.
        for schema in self._document["components"]["schemas"].values():
            if "properties" in schema:
                schema["additionalProperties"] = False

    def check(self, request, path):
        operation = self._document["paths"][path][request.method.lower()]
        if "security" in operation:
            assert request.headers["Authorization"].startswith("Bearer ")
        known = {each["name"]: each["schema"] for each in operation.get("parameters", ())}
        for name in request.url.params:
            schema, values = known[name], request.url.params.get_list(name)
            if schema.get("type") != "array":
                (values,) = values
            self._validate(int(values) if schema.get("type") == "integer" else values, schema)
        if "requestBody" not in operation:
            assert not request.content
            return
        media, text = request.headers["Content-Type"], request.content.decode()
        body = json.loads(text) if media == "application/json" else dict(parse_qsl(text))
        self._validate(body, operation["requestBody"]["content"][media]["schema"])

    def _validate(self, value, schema):
        rooted = schema | {"components": self._document["components"]}
        jsonschema.Draft4Validator(rooted, format_checker=_FORMATS).validate(value)
