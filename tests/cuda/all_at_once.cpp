// A program that replays launches from its input, for the sanitizers. Each of the kernel's threads
// is a thread of the system's, all blocks run at once, and each array is an allocation of its own.
//
// A launch is: blocks, threads, the Arguments, how many arrays, and for each array its pointer's
// offset in the Arguments, its length and its bytes. Numbers have 8 bytes.

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "shim.h"

#include "kernel.cu"

thread_local Shared* block_memory;

struct Block {
    unsigned index;
    unsigned count;
    Shared* memory;
    pthread_barrier_t barrier;
    bool votes[2][THREADS];  // of this barrier and of the last
};

struct Start {
    Block* block;
    unsigned index;
    const Arguments* arguments;
    pthread_t handle;
};

void* run_thread(void* given) {
    const Start& start = *static_cast<Start*>(given);
    Block& block = *start.block;
    Thread thread;
    this_thread = &thread;
    threadIdx.x = start.index;
    blockIdx.x = block.index;
    block_memory = block.memory;
    kernel(*start.arguments);
    for (int round = 0; thread.coroutine.resume(), !thread.coroutine.done(); round++) {
        bool* votes = block.votes[round % 2];
        votes[start.index] = thread.vote;
        pthread_barrier_wait(&block.barrier);
        thread.any_vote = memchr(votes, true, block.count);
    }
    thread.coroutine.destroy();
    return nullptr;
}

void launch(unsigned blocks, unsigned count, const Arguments& arguments) {
    Block* each = new Block[blocks];
    Start* starts = new Start[blocks * count];
    for (unsigned index = 0; index < blocks; index++) {
        each[index] = {index, count, new Shared};
        pthread_barrier_init(&each[index].barrier, nullptr, count);
    }
    for (unsigned k = 0; k < blocks * count; k++) {
        starts[k] = {&each[k / count], k % count, &arguments};
        if (pthread_create(&starts[k].handle, nullptr, run_thread, &starts[k])) abort();
    }
    for (unsigned k = 0; k < blocks * count; k++) pthread_join(starts[k].handle, nullptr);
}

void read_bytes(void* into, long count) {
    if (count && fread(into, count, 1, stdin) != 1) abort();
}

long read_number() {
    long number;
    read_bytes(&number, sizeof number);
    return number;
}

int main() {
    const long launches = read_number();
    for (long done = 0; done < launches; done++) {
        const long blocks = read_number();
        const long count = read_number();
        Arguments arguments;
        read_bytes(&arguments, sizeof arguments);
        for (long arrays = read_number(); arrays; arrays--) {
            const long offset = read_number();
            const long length = read_number();
            void* array = malloc(length);
            read_bytes(array, length);
            memcpy(reinterpret_cast<char*>(&arguments) + offset, &array, sizeof array);
        }
        launch(blocks, count, arguments);
    }
    printf("%ld launches\n", launches);
}
