"""The example portal, in a thread of the test."""

import runpy
import threading
from contextlib import contextmanager
from pathlib import Path

SECRET = "whsec_c2hhcmVkIHdpdGggdGhlIHBvcnRhbA=="
PORTAL = Path(__file__).parents[1] / "examples/portal/portal.py"


@contextmanager
def example_portal(monkeypatch, most_kw=1e6):
    """With `url` and `ledger`. While `trouble` is "down" or "mute", no answer gets out."""
    monkeypatch.setenv("GRIDHELM_DSO_SECRET", SECRET)
    example = runpy.run_path(str(PORTAL))

    class Troubled(example["Handler"]):
        def _answer(self):
            return (503, {}) if portal.trouble == "down" else super()._answer()

        def _send(self, status, document):
            if portal.trouble != "mute":
                super()._send(status, document)

    ledger = example["Ledger"](":memory:", most_kw)
    with example["Portal"](("127.0.0.1", 0), example["key_of"](SECRET), ledger) as portal:
        portal.RequestHandlerClass, portal.trouble = Troubled, None
        portal.url = f"http://127.0.0.1:{portal.server_port}/schedules"
        threading.Thread(target=portal.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield portal
        finally:
            portal.shutdown()
