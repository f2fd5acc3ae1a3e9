"""Fail unless every hot module of the devsmarkov that Python finds is loaded from compiled code."""

import importlib
import sys
from importlib.machinery import ExtensionFileLoader
from pathlib import Path

import devsmarkov as dm

root = Path(dm.__file__).parent.parent
hot = [
    ".".join(types.relative_to(root).with_suffix("").parts)
    for package in ("devsmarkov", "atomic_models", "coupled_models")
    for types in sorted((root / package).rglob("*.pxd"))
    if types.with_suffix(".py").exists()
]
slow = [name for name in hot if not isinstance(importlib.import_module(name).__loader__, ExtensionFileLoader)]
if slow or not hot or not dm.COMPILED:
    sys.exit(f"Not compiled in {root}: {', '.join(slow) or 'the kernel'}")
print(f"All {len(hot)} hot modules in {root} are compiled.")
