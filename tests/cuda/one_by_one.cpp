// A library that runs the kernel's threads in turn, each from one barrier to the next.

#include "shim.h"

#include "kernel.cu"

thread_local Shared* block_memory;

extern "C" int size_of_arguments() {
    return sizeof(Arguments);
}

// Returns whether all threads of a block always met at the same barrier.
extern "C" bool launch(unsigned blocks, unsigned count, const Arguments* arguments) {
    if (count > THREADS) return false;
    bool met = true;
    for (unsigned block = 0; block < blocks && met; block++) {
        Shared memory;
        memset(&memory, 0xFF, sizeof memory);  // NaN: a device does not clear it
        block_memory = &memory;
        blockIdx.x = block;
        Thread threads[THREADS];
        for (unsigned k = 0; k < count; k++) {
            this_thread = &threads[k];
            kernel(*arguments);
        }

        bool any_vote = false;
        while (met && !threads[0].coroutine.done()) {
            const bool last_vote = any_vote;
            any_vote = false;
            for (unsigned turn = 0; turn < count; turn++) {
                threadIdx.x = block % 2 ? count - 1 - turn : turn;  // no order may be relied on
                this_thread = &threads[threadIdx.x];
                this_thread->any_vote = last_vote;
                this_thread->coroutine.resume();
                any_vote |= this_thread->vote;
            }
            for (unsigned k = 0; k < count; k++) met &= threads[k].barrier == threads[0].barrier;
        }
        for (unsigned k = 0; k < count; k++) threads[k].coroutine.destroy();
    }
    return met;
}
