"""The version that the package reports and each run records."""

import time

VERSION = "0.2.0"
IMPORTED_AT = time.time()
"""A module whose file is newer than this may have been edited since the program imported it."""
