"""`python -m vtsim`."""

from vtsim.cli import main

if __name__ == "__main__":
    main()
