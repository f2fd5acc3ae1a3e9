"""Making `import pypdevs` give this package."""

import importlib
import sys

from devsmarkov.kernel import InputError

_MODULES = (
    "",
    ".DEVS",
    ".infinity",
    ".logger",
    ".minimal",
    ".randomGenerator",
    ".simulator",
    ".tracers",
    ".tracers.tracerBase",
    ".tracers.tracerCell",
    ".tracers.tracerVCD",
    ".tracers.tracerVerbose",
    ".tracers.tracerXML",
    ".util",
)


def install() -> None:
    """From now on in this process, `pypdevs` and its modules are those of `devsmarkov.pypdevs`."""
    modules = {f"pypdevs{name}": importlib.import_module(f"{__package__}{name}") for name in _MODULES}
    if sys.modules.get("pypdevs", modules["pypdevs"]) is not modules["pypdevs"]:
        raise InputError(
            "PythonPDEVS itself is already imported. Call install() before any import of pypdevs."
        )
    sys.modules.update(modules)
