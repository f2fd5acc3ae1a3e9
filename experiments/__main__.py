"""`python -m experiments` runs every study."""

import importlib
import pkgutil

import experiments
from experiments._study import Study, main

STUDIES = [module.name for module in pkgutil.iter_modules(experiments.__path__) if module.name[0] != "_"]


def run(study: Study) -> None:
    """Run every study, and print each paper's figures beside ours."""
    for name in STUDIES:
        print(f"===== {name} =====\n", flush=True)
        importlib.import_module(f"experiments.{name}").run(study)


if __name__ == "__main__":
    main(run)
