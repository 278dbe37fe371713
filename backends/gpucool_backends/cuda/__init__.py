"""The fused CUDA kernel, launched through CuPy."""
