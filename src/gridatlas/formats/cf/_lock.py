"""The NetCDF library is not safe in threads, so every call to it is made under this lock."""

import threading

LOCK = threading.RLock()
