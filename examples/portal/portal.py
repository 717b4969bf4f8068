"""A grid operator's portal that takes Gridhelm's schedules. It needs only Python itself.

    GRIDHELM_DSO_SECRET=... python portal.py --port 9000

    POST /schedules   takes a revision
    GET  /schedules   every revision received, oldest first, with its state
    GET  /healthz

It is an example for one secret. It has no TLS, and shows the schedules to anyone who asks.
"""

import argparse
import base64
import hmac
import json
import os
import signal
import sqlite3
import threading
import time
from contextlib import suppress
from datetime import datetime
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

MOST_BYTES = 2_000_000
MOST_AGE_S = 300

Answer = tuple[int, dict[str, Any]]


def key_of(secret: str) -> bytes:
    if secret.startswith("whsec_"):
        return base64.b64decode(secret.removeprefix("whsec_"))
    return secret.encode()


def is_signed(key: bytes, headers: Message, body: bytes) -> bool:
    identity, timestamp = headers.get("Webhook-Id", ""), headers.get("Webhook-Timestamp", "")
    try:
        if not abs(time.time() - float(timestamp)) <= MOST_AGE_S:
            return False
    except ValueError:
        return False
    digest = hmac.digest(key, f"{identity}.{timestamp}.".encode() + body, "sha256")
    offered = headers.get("Webhook-Signature", "").encode().split()
    return any(hmac.compare_digest(each, b"v1," + base64.b64encode(digest)) for each in offered)


class Ledger:
    """Each revision once, with the answer that it got."""

    def __init__(self, file: str, most_kw: float) -> None:
        self._most_kw = most_kw
        self._lock = threading.Lock()
        self._db = sqlite3.connect(file, check_same_thread=False)
        self._db.execute(
            "CREATE TABLE IF NOT EXISTS revisions (key TEXT PRIMARY KEY,"
            " site TEXT, revision INTEGER, state TEXT, answer TEXT, body TEXT)"
        )

    def take(self, key: str, revision: dict[str, Any]) -> Answer:
        site, number = str(revision["site"]), int(revision["revision"])
        with self._lock, self._db:
            known = self._db.execute("SELECT answer FROM revisions WHERE key = ?", [key]).fetchone()
            if known:  # The site did not get the first answer. It must get the same again.
                status, body = json.loads(known[0])
                return status, body
            state, answer = self._judge(revision)
            # Whatever was accepted after `base`, the site never heard so in time.
            self._db.execute(
                "UPDATE revisions SET state = 'void'"
                " WHERE site = ? AND revision > ? AND state = 'accepted'",
                [site, int(revision["base"])],
            )
            self._db.execute(
                "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?)",
                [key, site, number, state, json.dumps(answer), json.dumps(revision)],
            )
        print(f"{site!r} revision {number}: {state}", flush=True)
        return answer

    def all(self) -> list[dict[str, Any]]:
        with self._lock:
            rows = self._db.execute("SELECT key, state, body FROM revisions ORDER BY rowid")
            return [json.loads(body) | {"key": key, "state": state} for key, state, body in rows]

    def _judge(self, revision: dict[str, Any]) -> tuple[str, Answer]:
        if time.time() >= datetime.fromisoformat(revision["accept_by"]).timestamp():
            return "late", (409, {"detail": "it came after its accept_by"})
        if any(abs(each["grid_kw"]) > self._most_kw for each in revision["intervals"]):
            return "rejected", (422, {"detail": f"an interval is beyond {self._most_kw:g} kW"})
        return "accepted", (200, {"revision": revision["revision"]})


class Portal(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], key: bytes, ledger: Ledger) -> None:
        super().__init__(address, Handler)
        self.key, self.ledger = key, ledger


class Handler(BaseHTTPRequestHandler):
    server: Portal
    timeout = 10

    def do_GET(self) -> None:
        if self.path == "/healthz":
            self._send(200, {"status": "ok"})
        elif self.path == "/schedules":
            self._send(200, {"revisions": self.server.ledger.all()})
        else:
            self._send(404, {"detail": "there are /schedules and /healthz"})

    def do_POST(self) -> None:
        try:
            self._send(*self._answer())
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            self._send(400, {"detail": "this is not a revision"})

    def log_message(self, format: str, *args: Any) -> None:
        """The ledger prints what matters."""

    def _answer(self) -> Answer:
        size = int(self.headers.get("Content-Length", 0))
        if not 0 <= size <= MOST_BYTES:
            return 413, {"detail": f"a revision may have {MOST_BYTES} bytes"}
        body = self.rfile.read(size)
        if self.path != "/schedules":
            return 404, {"detail": "POST to /schedules"}
        if not is_signed(self.server.key, self.headers, body):
            return 401, {"detail": "the signature is wrong or too old"}
        # Webhook-Id equals Idempotency-Key, and is the one that the signature covers.
        return self.server.ledger.take(self.headers["Webhook-Id"], json.loads(body))

    def _send(self, status: int, document: dict[str, Any]) -> None:
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", f"application/{'problem+' * (status >= 400)}json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def main() -> None:
    parser = argparse.ArgumentParser(description="An example portal for Gridhelm's schedules.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=9000)
    parser.add_argument("--database", default=":memory:", help="an SQLite file to keep them in")
    parser.add_argument("--most-kw", type=float, default=1e6, help="reject schedules beyond this")
    options = parser.parse_args()
    secret = os.environ.get("GRIDHELM_DSO_SECRET", "").strip()
    if not secret:
        parser.error("set GRIDHELM_DSO_SECRET to the secret that the site signs with")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ledger = Ledger(options.database, options.most_kw)
    with Portal((options.host, options.port), key_of(secret), ledger) as portal:
        print(
            f"Taking schedules at http://{options.host}:{portal.server_port}/schedules", flush=True
        )
        with suppress(KeyboardInterrupt):
            portal.serve_forever()


if __name__ == "__main__":
    main()
