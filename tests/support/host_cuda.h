// What a kernel expects of CUDA, so that the host's C++ compiler can build the very same text.

#define __global__ __attribute__((visibility("hidden")))  // glibc has an advance() of its own
#define __launch_bounds__(threads)

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx, blockDim;

// Declared here, since <math.h> takes longer to compile than a kernel.
#define UNARY(name) extern "C" double name(double); extern "C" float name##f(float);
#define BINARY(name) extern "C" double name(double, double); extern "C" float name##f(float, float);
UNARY(fabs) UNARY(sqrt) UNARY(floor) UNARY(ceil) UNARY(rint) UNARY(trunc) UNARY(exp) UNARY(log)
UNARY(sin) UNARY(cos) UNARY(tan) UNARY(asin) UNARY(acos) UNARY(atan) UNARY(sinh) UNARY(cosh) UNARY(tanh)
UNARY(asinh) UNARY(acosh) UNARY(atanh) UNARY(expm1) UNARY(log1p) BINARY(copysign) BINARY(pow) BINARY(atan2)

#define PI 3.14159265358979323846
#define __expf(x) expf(x)
#define __fdividef(a, b) ((a) / (b))
#define rsqrt(x) (1.0 / sqrt(x))
#define rsqrtf(x) (1.0f / sqrtf(x))
#define sinpi(x) sin(PI * (x))
#define cospi(x) cos(PI * (x))
#define sinpif(x) ((float)sin(PI * (x)))
#define cospif(x) ((float)cos(PI * (x)))

static inline float __int_as_float(int bits) {
    float value;
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
}
