// What kernel.cu takes from CUDA, for a C++20 compiler. A thread is a coroutine, and a barrier
// suspends it.

#include <coroutine>
#include <cstring>
#include <math.h>

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
// GCC cannot make a coroutine of a function with C linkage.
#define simulate(arguments) unused(); void kernel(arguments)

// `__shared__ Shared shared;` becomes a pointer to the memory of the block that is running.
#define __shared__ extern thread_local
#define shared (*block_memory)

struct Index {
    unsigned x;
};
thread_local Index threadIdx, blockIdx;

struct Thread {
    std::coroutine_handle<> coroutine;
    int barrier = 0;  // the line at which it waits
    bool vote = false;
    bool any_vote = false;  // in its block, at the last barrier
};
thread_local Thread* this_thread;

struct Barrier {
    int line;
    bool vote;
    bool await_ready() { return false; }
    void await_suspend(std::coroutine_handle<>) {
        this_thread->barrier = line;
        this_thread->vote = vote;
    }
    bool await_resume() { return this_thread->any_vote; }
};
#define __syncthreads_or(vote) co_await Barrier{__LINE__, bool(vote)}
#define __syncthreads() __syncthreads_or(false)

template <typename Arguments>
struct std::coroutine_traits<void, Arguments> {
    struct promise_type {
        void get_return_object() {
            this_thread->coroutine = std::coroutine_handle<promise_type>::from_promise(*this);
        }
        std::suspend_always initial_suspend() { return {}; }
        std::suspend_always final_suspend() noexcept { return {}; }
        void return_void() { this_thread->barrier = -1; }
        void unhandled_exception() {}
    };
};

// Relaxed, as on a GPU: they order nothing else.
inline unsigned atomicXor(unsigned* word, unsigned bits) {
    return __atomic_fetch_xor(word, bits, __ATOMIC_RELAXED);
}

inline int atomicSub(int* count, int less) {
    return __atomic_fetch_sub(count, less, __ATOMIC_RELAXED);
}

inline int atomicMin(int* least, int value) {
    int old = __atomic_load_n(least, __ATOMIC_RELAXED);
    while (value < old &&
           !__atomic_compare_exchange_n(least, &old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return old;
}

inline int __ffs(unsigned bits) {
    return __builtin_ffs(bits);
}

inline float __int_as_float(int bits) {
    return __builtin_bit_cast(float, bits);
}

inline void sincospif(float half_turns, float* sine, float* cosine) {
    *sine = sinf(float(M_PI) * half_turns);
    *cosine = cosf(float(M_PI) * half_turns);
}
