"""Train an agent. The same as `oobp train`; see --help."""

import sys

from oobp_env.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
