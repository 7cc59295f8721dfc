"""Benchmark policies. The same as `oobp evaluate`; see --help."""

import sys

from oobp_env.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
