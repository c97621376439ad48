"""Which fragments survive downsampling, for the slow twins."""

from gapwalk.reads.depth_kernels import sampling_key
from gapwalk.runtime.jit import kernel


@kernel
def key_of(name):
    """Python cannot call an inlined function."""
    return sampling_key(name)
