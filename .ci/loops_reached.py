"""Reads `gcov --json-format --stdout`, and fails if the tests left out a function of the loops."""

import json
import sys
from pathlib import Path

files = [f for f in json.load(sys.stdin)["files"] if Path(f["file"]).parent.name == "loops"]
functions = [function for file in files for function in file["functions"]]
lines = {(file["file"], line["line_number"]) for file in files for line in file["lines"]}
reached = {(f["file"], line["line_number"]) for f in files for line in f["lines"] if line["count"]}
missed = [function["name"] for function in functions if not function["execution_count"]]

print(
    f"reached {len(functions) - len(missed)} of {len(functions)} loops",
    f"and {len(reached)} of their {len(lines)} lines",
)
for file, number in sorted(lines - reached):
    print(f"{file}:{number} was not reached", file=sys.stderr)
if missed or not functions:
    sys.exit(f"No test reached {', '.join(missed) or 'any loop'}. Add a call to test_sweep.py.")
