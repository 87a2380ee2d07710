"""What reading and writing through the NetCDF library share."""

import threading

LOCK = threading.RLock()  # the library is not safe in threads, so every call to it holds this
CHUNK_CACHE_BYTES = 2**20  # blocks are whole chunks, so a larger cache would only take memory
