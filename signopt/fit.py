"""`python -m signopt.fit`"""

import sys

from signopt._cli.launch import launch as _launch

if __name__ == "__main__":
    sys.exit(_launch("fit", sys.argv[1:]))
