"""The gpucool command, on the mock GPU."""

import sys

from gpucool.cli import main

from . import install

if __name__ == "__main__":
    install()
    main(sys.argv[1:])
