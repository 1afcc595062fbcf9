"""The processors that the library can be built for. Each is the oldest of its kind."""

import contextlib
import functools
from pathlib import Path
from typing import NamedTuple

# On x86-64 each kernel has a second copy, for processors with these. ARM64 always has their like.
WIDE_FEATURES, WIDE_SUFFIX = ("avx2", "fma"), ".wide"
CPUINFO = Path("/proc/cpuinfo")


@functools.cache
def has_wide_vectors() -> bool:
    with contextlib.suppress(OSError), CPUINFO.open("rb") as lines:
        flags = next((line for line in lines if line.startswith(b"flags")), b"").split()
        return all(name.encode() in flags for name in WIDE_FEATURES)
    return False


class Target(NamedTuple):
    triple: str  # also the prefix of Debian's cross compiler, but for "unknown"
    features: str
    bits: int

    @property
    def cross_linker(self) -> str:
        return f"{self.triple.replace('-unknown', '').replace('armv7', 'arm')}-gcc"


# By their names in a wheel's tag.
TARGETS = {
    "x86_64": Target("x86_64-unknown-linux-gnu", "", 64),
    "aarch64": Target("aarch64-unknown-linux-gnu", "", 64),
    "armv7l": Target("armv7-unknown-linux-gnueabihf", "+vfp3d16,-neon,-d32", 32),
}
