"""`python -m signopt.report`"""

import sys

from signopt._cli.launch import launch as _launch

if __name__ == "__main__":
    sys.exit(_launch("report", sys.argv[1:]))
