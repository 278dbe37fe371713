// The frame of a sweep. Each layer has `team` threads, which take its elements in turn. Each thread
// keeps sums of its own, so that none waits for another. sweep.py fills in the names in braces.

template <typename T>
__device__ T* row_of(T* data, long long bytes) { return (T*)((char*)data + bytes); }

extern "C" __global__ void __launch_bounds__(${threads}) ${name}(${operands}
    double* __restrict__ sums,
    const Constants constants,
    const real* __restrict__ more_constants,${tables}
    const u32 n,
    const u32 layers,
    const u32 team,
    const u32 room)
{
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    const u32 layer = thread / team, member = thread % team;
    if (layer >= layers) return;

    ${totals}
#pragma unroll 1
    for (u32 element = member; element < n; element += team) {
        ${body}
    }
    ${store}
}
