"""Named bearer tokens. Only their hashes are stored."""

import hashlib
import re
import secrets
import time
from dataclasses import asdict, dataclass
from typing import Literal, get_args

from sqlalchemy import delete, select

from plant.errors import InputError
from service.store import schema
from service.store.database import Database, insert_new

Role = Literal["viewer", "operator", "dso"]

_NAME = re.compile(r"\w[\w .@-]{0,63}")


def digest_of(secret: str) -> str:
    """A token is 256 random bits, so a slow hash or a salt would add nothing."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    role: Role
    digest: str
    created: float


class Tokens:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, name: str, role: Role) -> str:
        """Returns the secret, which cannot be read again."""
        if not _NAME.fullmatch(name):
            raise InputError(
                "a token's name is up to 64 letters, digits, spaces and . _ - @, "
                "and starts with a letter or digit"
            )
        if role not in get_args(Role):
            raise InputError(f"a token's role is one of {', '.join(get_args(Role))}")
        secret = f"helm_{secrets.token_urlsafe(32)}"
        token = Token(name, role, digest_of(secret), time.time())
        with self._database.writing() as connection:
            insert_new(connection, schema.tokens, [asdict(token)])
            stored = connection.scalar(select(schema.tokens.c.digest).filter_by(name=name))
        if stored != token.digest:
            raise InputError(f"there is already a token named {name!r}: revoke it first")
        return secret

    def list(self) -> list[Token]:
        with self._database.reading() as connection:
            rows = connection.execute(select(schema.tokens).order_by("created", "name"))
            return [Token(**row) for row in rows.mappings()]

    def revoke(self, name: str) -> None:
        with self._database.writing() as connection:
            if not connection.execute(delete(schema.tokens).filter_by(name=name)).rowcount:
                raise InputError(f"there is no token named {name[:64]!r}")
