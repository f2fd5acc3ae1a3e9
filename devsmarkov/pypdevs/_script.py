"""Running a script as `python` would, but with `pypdevs` standing for this package."""

import argparse
import importlib.machinery
import pkgutil
import sys
import types
from collections.abc import Sequence
from pathlib import Path

from devsmarkov.pypdevs._alias import install


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m devsmarkov.pypdevs", description="Run a PythonPDEVS script, unchanged, on devsmarkov."
    )
    parser.add_argument("script", type=Path, help="a Python file that imports pypdevs")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to the script")
    script = parser.parse_args(arguments).script
    try:
        source = script.read_bytes()
    except OSError as error:
        parser.error(f"cannot read {script}: {error.strerror}.")
    install()
    _put_first(script.resolve().parent)
    sys.argv = list(arguments)
    # The module stays in place afterwards, since a real-time run outlives the script's last line.
    sys.modules["__main__"] = module = types.ModuleType("__main__")
    module.__file__ = str(script.absolute())
    exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))


def _put_first(folder: Path) -> None:
    """Let the script import the modules beside it, even those named like one that we have already loaded."""
    sys.path.insert(0, str(folder))
    for _, name, _ in pkgutil.iter_modules([str(folder)]):
        spec = getattr(sys.modules.get(name), "__spec__", None)
        part_of_python = (importlib.machinery.BuiltinImporter, importlib.machinery.FrozenImporter)
        if spec and spec.loader not in part_of_python and name not in ("pypdevs", "devsmarkov", "__main__"):
            del sys.modules[name]
