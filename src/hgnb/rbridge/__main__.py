"""Check that the R packages of the tools named load, or say how to install them."""

import sys

from hgnb.errors import InputError
from hgnb.rbridge.session import require_tool

try:
    for tool in sys.argv[1:]:
        require_tool(tool)
except InputError as error:
    sys.exit(f"error: {error}")
