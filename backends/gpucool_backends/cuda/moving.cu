// Kernels that only count, add and move. Their threads are independent, and their order is fixed.

typedef unsigned int u32;
typedef unsigned long long u64;

#define THREAD (blockIdx.x * blockDim.x + threadIdx.x)

// Shortens each of `rows` rows of `length` numbers to `parts` sums.
extern "C" __global__ void add_up(const double* terms, double* sums, u32 rows, u32 length, u32 parts)
{
    const u32 row = THREAD / parts;
    if (row >= rows) return;
    double total = 0;
    for (u32 i = THREAD % parts; i < length; i += parts) total += terms[(u64)row * length + i];
    sums[THREAD] = total;
}

// The next three sort a batch into the elements that run and those that have halted.

extern "C" __global__ void count_chunks(const u32* status, u32* counts, u32 n, u32 chunk)
{
    const u32 first = THREAD * chunk;
    if (first >= n) return;
    u32 running = 0;
    for (u32 i = first; i < min(first + chunk, n); ++i) running += status[i] == 0;
    counts[THREAD] = running;
}

// Each element's place among its own kind. `before` is how many run in the earlier chunks.
extern "C" __global__ void find_places(const u32* status, const u32* before, u32* places, u32 n, u32 chunk)
{
    const u32 first = THREAD * chunk;
    if (first >= n) return;
    u32 running = before[THREAD], halted = first - running;
    for (u32 i = first; i < min(first + chunk, n); ++i) places[i] = status[i] == 0 ? running++ : halted++;
}

// An item is `size` words, so that one kernel moves both precisions.
extern "C" __global__ void move_rows(
    const u32* status, const u32* places, const u32* from, u32* to_running, u32* to_halted,
    u32 n, u32 running, u32 rows, u32 size)
{
    const u32 i = THREAD;
    if (i >= n) return;
    u32* to = status[i] == 0 ? to_running : to_halted;
    const u64 length = status[i] == 0 ? running : n - running;
    for (u32 row = 0; row < rows; ++row)
        for (u32 word = 0; word < size; ++word)
            to[(row * length + places[i]) * size + word] = from[((u64)row * n + i) * size + word];
}
