"""What is particular to one document. These routines reproduce its printed examples by default.

As everywhere in gridatlas, longitude comes first, is positive east, and comes out in -180..180.
"""

from . import erbe, goes, latitudes, modis, neph, nesdis, nimbus, nmc, sharad

__all__ = ["erbe", "goes", "latitudes", "modis", "neph", "nesdis", "nimbus", "nmc", "sharad"]
