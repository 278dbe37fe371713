"""The fused CPU kernel: explicit SIMD vectors, compiled by llvmlite."""
