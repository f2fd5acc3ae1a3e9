"""One runnable study a paper: `python -m experiments` runs all, `python -m experiments.NAME` one."""
