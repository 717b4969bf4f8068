"""The API under schemathesis, and its refusals timed: `python -m benchmarks.api_fuzz`.

It starts a service of its own on the loopback interface, with a car and a grid schedule.
"""

import argparse
import os
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from tests.databases import Postgres
from tests.fuzzing import fuzz, refusals_s, serving_whole_site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--examples", type=int, default=200, help="for each operation")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgres", action="store_true", help="start a Postgres of its own")
    asked = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(closing(Postgres())).new_database() if asked.postgres else ""
        served = stack.enter_context(serving_whole_site(folder, GRIDHELM_DATABASE_URL=url))
        print(f"Load average {os.getloadavg()[0]:.1f}")
        for name, seconds in refusals_s(served).items():
            print(f"  {name:36}{1000 * seconds:6.0f} ms")
        print(fuzz(served, f"--seed={asked.seed}", f"--max-examples={asked.examples}"))


if __name__ == "__main__":
    main()
