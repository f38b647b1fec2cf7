"""`python -m rtdenoise` is the `rtdenoise` command."""

from rtdenoise.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
