"""`python -m ddsense` is the `ddsense` command."""

from ddsense.cli import main

if __name__ == "__main__":
    main()
