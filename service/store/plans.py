"""Plans as compressed JSON, with a list for each field of the steps.

Fields go by name, so a stored plan outlives the adding of a field with a default.
"""

import json
import logging
import zlib
from dataclasses import asdict, fields, replace

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from plant.plans import Plan, Step
from service.store import schema
from service.store.documents import to_json

_log = logging.getLogger(__name__)


def encode(plan: Plan) -> bytes:
    columns = {}
    for field in fields(Step):
        values = [getattr(step, field.name) for step in plan.steps]
        if any(value != field.default for value in values):
            columns[field.name] = values
    return zlib.compress(to_json(asdict(replace(plan, steps=[])) | {"steps": columns}).encode())


def decode(data: bytes) -> Plan:
    document = json.loads(zlib.decompress(data))
    columns = document["steps"]
    steps = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return TypeAdapter(Plan).validate_python(document | {"steps": steps})


def read_latest(connection: Connection, plant: str) -> Plan | None:
    """The last one written, whatever the clock said then."""
    query = select(schema.plans.c.data).filter_by(plant=plant).order_by(schema.plans.c.id.desc())
    data = connection.scalar(query.limit(1))
    try:
        return None if data is None else decode(data)
    except (ValueError, zlib.error) as error:
        _log.warning("The stored plan cannot be read and is ignored: %s", error)
        return None
