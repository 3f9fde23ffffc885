"""The `anomedge` command, run from a checkout. Try `python scripts/run.py --help`."""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    checkout = str(Path(__file__).resolve().parents[1])
    sys.path.insert(0, checkout)
    # The workers of a sweep's launcher are new processes, and must find the same code.
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [checkout, os.environ.get("PYTHONPATH")]))
    from torch_anomedge.cli import main

    sys.exit(main())
