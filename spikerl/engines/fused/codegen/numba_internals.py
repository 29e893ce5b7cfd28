"""All that is used of Numba's private parts, for want of a public way.

pyproject.toml bounds Numba's version for their sake, and test_fused.py fails if one changes.
"""

from numba.core import cgutils  # loops and declarations in generated code
from numba.core.registry import cpu_target
from numba.cpython.unsafe.numbers import trailing_zeros

# What the code is compiled for, with Numba's own settings applied: (platform, model, features).
PROCESSOR = cpu_target.target_context.codegen().magic_tuple()
# The kernel allocates nothing, and would otherwise count references atomically in every call.
NO_REFERENCE_COUNTS = {"_nrt": False}

__all__ = ["NO_REFERENCE_COUNTS", "PROCESSOR", "cgutils", "trailing_zeros"]
