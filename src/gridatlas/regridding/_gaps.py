"""Taking missing values out of a sum."""

import numpy as np

from .._arrays import Array


def zero_unless(present: Array, values: Array) -> Array:
    """``np.where(present, values, 0)`` for floats.

    Multiplying their bits has no branch to mispredict, so it is far quicker on scattered gaps.
    """
    if values.itemsize > 8 or not values.dtype.isnative:
        return np.where(present, values, 0)
    return np.asarray((values.view(f"i{values.itemsize}") * present).view(values.dtype))
