"""The public surface of a running service: routes, fields, messages, metrics and SQL views."""

import json

import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from tests.service.databases import empty_database, engine
from tests.service.servers import PATIENCE, Server, ok

MODEL = {
    **{"sample_period": 1, "states": "STATE", "outputs": ["OUTPUT", "b", "c", "d"]},
    **{"A": 0.5, "C": [1, 1, 1, 1], "Q": 1, "R": 1},
    "faults": [{"name": "FAULT", "sensor": "b"}],
    "disturbances": [{"name": "DISTURBANCE", "output": [0, 0, 1, 0]}],
}
SAMPLES = [{"time": k, "OUTPUT": 0, "b": 50 * (k > 5), "c": 0, "d": 0} for k in range(12)]


def facts(scratch):
    with empty_database("sqlite", scratch) as url:
        server = Server(url, scratch)
        try:
            plant = server.ready().plant(MODEL, "plant")
            yield from _routes(ok(server.http.get("/openapi.json")))
            for page in ("/", "/docs", "/openapi.json"):
                yield f"http GET {page} → {server.http.get(page).status_code}"
            yield from _messages(plant)
            yield from _fields("result", plant.results()[0])
            yield from _fields("forecast", server.pages(f"{plant.path}/forecast", steps=1)[0])
            yield from _metrics(server.http.get("/metrics").text)
        finally:
            server.stop()
        tables = sa.inspect(engine(url))
        for view in tables.get_view_names():
            for place, column in enumerate(tables.get_columns(view), 1):
                yield f"view {view} column {place}: {column['name']}"


def _routes(openapi):
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            route = f"http {method.upper()} {path}"
            for parameter in operation.get("parameters", ()):
                if parameter["in"] != "path":
                    title = f"{route} {parameter['in']} {parameter['name']}"
                    shape = _shape(title, parameter["schema"])
                    yield from (fact for fact in shape if not fact.endswith(": null"))
                    if parameter["required"]:
                        yield f"{title} is required"
            yield from _content(f"{route} takes", operation.get("requestBody", {}))
            for status, reply in operation["responses"].items():
                if status.startswith("2"):
                    title = f"{route} → {status}"
                    yield from list(_content(title, reply)) or [title]
    for name, schema in openapi["components"]["schemas"].items():
        yield from _shape(f"schema {name}", schema)


def _content(title, body):
    for media_type, content in body.get("content", {}).items():
        kind = f"{title} {media_type}"
        yield from list(_shape(kind, content.get("schema", {}))) or [kind]


def _shape(title, schema):
    for choice in schema.get("anyOf", ()):
        yield from _shape(title, choice)
    if "$ref" in schema:
        yield f"{title}: {schema['$ref'].rpartition('/')[2]}"
    elif "enum" in schema:
        yield from (f"{title} = {word}" for word in schema["enum"])
    elif "properties" in schema:
        for name, field in schema["properties"].items():
            yield from list(_shape(f"{title}.{name}", field)) or [f"{title}.{name}"]
    elif "items" in schema:
        yield from _shape(f"{title}[]", schema["items"])
    elif "type" in schema:
        yield f"{title}: {schema['type']}"
        if isinstance(schema.get("additionalProperties"), dict):
            yield from _shape(f"{title}.*", schema["additionalProperties"])
    if schema.get("default") is not None:
        yield f"{title} is by default {schema['default']}"


def _messages(plant):
    seen = {}
    with plant.stream() as socket:
        socket.send("no sample")
        socket.send(json.dumps(SAMPLES))
        while not seen.keys() >= {"ack", "error", "results", "alarm"}:
            message = json.loads(socket.recv(PATIENCE))
            seen.setdefault(message["type"], message)
    for kind, message in seen.items():
        yield from (f"websocket /v1/plants/{{id}}/stream {kind}.{key}" for key in message)


def _fields(title, record):
    for name in record:
        if not set(name.split(".")) & set(MODEL["outputs"][1:]):
            yield f"{title} field {name}"


def _metrics(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            yield f"metric {sample.name}{{{', '.join(sorted(sample.labels))}}}: {family.type}"
