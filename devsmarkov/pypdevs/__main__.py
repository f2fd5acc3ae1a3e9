"""`python -m devsmarkov.pypdevs script.py [arguments]` runs a PythonPDEVS script as it is."""

import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # the working folder, where a model's queue.py would hide the one that we import

    from devsmarkov.pypdevs._script import main

    main(sys.argv[1:])
