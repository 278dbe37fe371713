"""The processor that a kernel is built for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str  # LLVM's list, such as "+avx2,+fma"

    @property
    def x86(self) -> bool:
        return self.triple.startswith("x86_64")

    def has(self, feature: str) -> bool:
        return f"+{feature}" in self.features.split(",")

    def register_lanes(self, dtype: str) -> int:
        bits = 512 if self.has("avx512f") else 256 if self.has("avx") else 128
        return bits // (32 if dtype == "float32" else 64)

    def lanes(self, dtype: str) -> int:
        """Two registers to a value: their independent chains hide each other's latency."""
        return 2 * self.register_lanes(dtype)
