"""One module a command, each with a function of its own name that parses, calls and prints.

They reach the library as `dm.name`, inside the function, so that `--help` loads nothing heavy.
"""
