"""`python -m devsmarkov` is the `devsmarkov` command."""

from devsmarkov.cli import main

if __name__ == "__main__":
    main()
