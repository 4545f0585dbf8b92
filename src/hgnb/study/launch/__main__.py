import sys

from hgnb.errors import InputError
from hgnb.study.launch import main

try:
    main(sys.argv[1:])
except (InputError, OSError) as error:
    sys.exit(f"error: {error}")
