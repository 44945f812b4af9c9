import subprocess
import sys

PROGRAM = """
import importlib, pkgutil, sys
import elm
from elm.cli.compiling import compile_all

compile_all()
for module in pkgutil.walk_packages(elm.__path__, "elm."):
    if not module.name.endswith("__main__"):
        for name, value in vars(importlib.import_module(module.name)).items():
            if hasattr(value, "dispatcher") and value.__module__ == module.name:
                print(f"{module.name}.{name}", len(value.dispatcher.signatures))
"""


def test_the_command_leaves_no_kernel_to_compile():
    """In a process of its own, where no other test has called any."""
    printed = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True
    )
    counts = dict(line.split() for line in printed.stdout.splitlines() if line.startswith("elm."))
    assert counts and not [name for name, count in counts.items() if count == "0"]
