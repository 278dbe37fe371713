// The frame of a step: one thread for each element, many steps in a launch, and the state in
// registers throughout. step.py fills in the names in braces.

extern "C" __global__ void __launch_bounds__(${threads}${blocks}) advance(
    real* __restrict__ reals,
    u32* __restrict__ words,
    real* __restrict__ records,
    const long long n,
    const Constants constants,
    const real* __restrict__ more_constants,
    const real* __restrict__ clock_table,
    const int* __restrict__ marks,${tables}
    const int first,
    const int last,
    const u32 key0,
    const u32 key1,
    const u32 key2)
{
    const long long i = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n || words[i] != 0) return;

    ${load}
    [[maybe_unused]] real* record = records + i;

#pragma unroll 1
    for (int index = first; index < last; ++index) {
        [[maybe_unused]] const real* now = clock_table + (long long)index * ${clock_width};

        ${step}

        if (w0 != 0) break;
        if (marks[index] != marks[index + 1]) {
            ${record}
        }
    }

    ${store}
}
