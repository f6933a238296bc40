import importlib
import json
import sys

from tests.scenarios import DATA

if __name__ == "__main__":
    version = sys.argv[1]
    calls = importlib.import_module(f"tests.releases.v{version}").CALLS
    lines = [f"{json.dumps(name)}: {json.dumps(call())}" for name, call in calls.items()]
    # Mode "x": a release's record is never written over.
    with open(DATA / f"released_{version}.json", "x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
