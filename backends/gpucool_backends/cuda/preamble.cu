// What every traced kernel starts with. No header may be included.

typedef ${real} real;
typedef unsigned int u32;
typedef unsigned long long u64;

// Passed by value, so that it sits in constant memory and yet belongs to one launch.
struct Constants {
    real at[${constants}];
};
${places}
