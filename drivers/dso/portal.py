"""POSTs a revision, signed as the Standard Webhooks specification describes."""

import base64
import hmac
import json
import time
from contextlib import suppress
from pathlib import Path

from drivers.http import RemoteError, request, secret

_SECRET_VARIABLE = "GRIDHELM_DSO_SECRET"
_BASE64_PREFIX = "whsec_"
_TIMEOUT_S = 10.0
_LONGEST_REASON = 200
# These speak of the address, the secret or the moment, and not of the revision.
_WORTH_RETRYING = (401, 403, 404, 405, 407, 408, 425, 429)


class Rejected(Exception):
    """The portal has read the revision and will not have it."""


def submit(url: str, key: str, body: bytes, ca_file: Path | None = None) -> None:
    """Returns if the portal accepts. After `RemoteError`, nobody knows whether it has."""
    timestamp = str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": key,
        "Webhook-Id": key,
        "Webhook-Timestamp": timestamp,
        "Webhook-Signature": signature(secret(_SECRET_VARIABLE), key, timestamp, body),
    }
    try:
        request(
            "POST",
            url,
            headers=headers,
            content=body,
            keep_refusal=True,
            ca_file=ca_file,
            timeout_s=_TIMEOUT_S,
        )
    except RemoteError as error:
        if error.status and 400 <= error.status < 500 and error.status not in _WORTH_RETRYING:
            raise Rejected(f"{error}{_reason(error.reply)}") from None
        raise


def signature(shared_secret: str, key: str, timestamp: str, body: bytes) -> str:
    signed = f"{key}.{timestamp}.".encode() + body
    return (
        f"v1,{base64.b64encode(hmac.digest(_bytes_of(shared_secret), signed, 'sha256')).decode()}"
    )


def _bytes_of(shared_secret: str) -> bytes:
    if not shared_secret.startswith(_BASE64_PREFIX):
        return shared_secret.encode()
    with suppress(ValueError):
        if key := base64.b64decode(shared_secret.removeprefix(_BASE64_PREFIX), validate=True):
            return key
    raise RemoteError(f"{_SECRET_VARIABLE} starts with {_BASE64_PREFIX}, but no base64 follows")


def _reason(reply: bytes) -> str:
    """The `detail` of a problem document, if the reply is one."""
    try:
        detail = json.loads(reply)["detail"][:_LONGEST_REASON]
    except (ValueError, LookupError, TypeError, RecursionError):
        return ""
    return ": " + "".join(filter(str.isprintable, detail)) if isinstance(detail, str) else ""
