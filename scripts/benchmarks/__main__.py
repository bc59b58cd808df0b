import argparse
import os
import platform
import subprocess

from . import (
    breeding,
    deep,
    evaluation,
    first_call,
    inheritance,
    reliabilities,
    scale,
    speed,
    structures,
    updates,
    variances,
)
from .common import AINVSTORE

PARTS = {
    "inbreeding": speed.inbreeding,
    "deep": deep.deep,
    "standard": speed.standard,
    "build": speed.whole_build,
    "r": speed.from_r,
    "first": first_call.first_call,
    "memory": scale.memory,
    "update": updates.update,
    "effects": structures.effects,
    "inheritance": inheritance.inheritance,
    "matings": breeding.matings,
    "single-step": breeding.single_step,
    "blup": evaluation.blup,
    "reliabilities": reliabilities.reliabilities,
    "reml": variances.reml,
    "groups": evaluation.groups,
    "100m": deep.hundred_million,
}

parser = argparse.ArgumentParser(
    "scripts/benchmark",
    description="Files go to build/benchmarks, or to $AINVSTORE_BENCHMARKS.",
    epilog="\n".join(f"{name:12}{part.__doc__}" for name, part in PARTS.items()),
    formatter_class=argparse.RawTextHelpFormatter,
)
parser.add_argument("parts", nargs="*", metavar="PART", help="the parts to run; by default all but 100m")
chosen = parser.parse_args().parts or list(PARTS)[:-1]
if unknown := set(chosen) - PARTS.keys():
    parser.error(f"there is no part {', '.join(unknown)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
subprocess.run([*AINVSTORE, "compile"], check=True, stderr=subprocess.DEVNULL)  # so that no timed job waits for it
for name in chosen:
    print(f"\n## {PARTS[name].__doc__}")
    PARTS[name]()
