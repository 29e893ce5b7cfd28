// The time loop of engine=cuda.
//
// A thread is one neuron of one episode, and keeps that neuron's values in registers. A block holds
// whole episodes, so blocks never need each other. Only __syncthreads orders memory, and no float is
// added atomically: every sum has one order, whatever the batch, the device and the launches.
//
// Steps count from the simulation's first. Currents are in uA/cm^2, and times in ms.

#include "model.h"  // generated: the slots of a neuron's values, and `advance`, the traced step

// arguments.py reads this, so keep to one field on a line. A pointer that is not in use is null.
struct Arguments {
    int episodes;
    int neurons;
    int rows;  // the episodes of a block
    int steps;
    int launch_stop;  // this launch goes no further
    int* reached;  // [blocks]: the step at which each stands
    long long clock;  // steps from rest to the first
    double dt;

    float* values;  // [LOADED, episodes, neurons]
    const int* groups;  // [neurons]
    int window_step;  // the first in which the outputs are awake

    int stretch_start;  // the steps whose inputs are here
    int stretch_stop;
    int repeats;  // the episodes of a sample
    int columns;
    int input_rows;
    const float* inputs;  // [samples, input_rows, columns]
    const int* input_row;  // [the stretch's steps]; null if the inputs are steady
    const float* input_weights;  // [columns, neurons]; null if a column is one neuron's current
    const float* held_currents;  // [episodes, neurons]
    const float* levels;  // [the stretch's steps, STIMULI]

    unsigned long long seed;
    int first_episode;  // in the whole batch
    float noise_current;  // the standard deviation of a step's
    const float* given_noise;  // [episodes, steps, neurons], in place of the kernel's own

    int synapses;
    const int* sources;  // [synapses]: synapse model * neurons + presynaptic neuron
    const int* lags;  // [synapses]: steps back to the newer tap
    const float* weights;  // [TAPS, synapses]
    const int* incoming;  // the synapses without events, by type and then by target
    const int* incoming_starts;  // [TYPES * neurons + 1]
    const float* event_weights;  // [TYPES, source, target]
    int depth;  // of the history
    float* history;  // [episodes, depth, MODELS, neurons] of receptors; null without delays

    int until_first_spike;
    const int* targets;  // [synapses]: synapse type * neurons + postsynaptic neuron; -1 if frozen
    float* by_synapse;  // [episodes, TAPS, synapses]
    float* by_input;  // [episodes, columns, neurons]
    float* input_factors;  // [episodes, the stretch's steps, neurons]
    int bin;  // steps
    int bins;
    float* by_bin;  // [TOTALS, episodes, bins, neurons]

    int all_spikes;  // or each neuron's first
    int room;
    double* spike_times;  // [episodes, neurons, room]
    int* spike_counts;  // [episodes, neurons]
    int* fault_codes;  // [episodes, neurons]: each one's first fault, or 0
    int* fault_steps;  // [episodes, neurons]

    int outputs;
    int* ends;  // [episodes]: the step before which each ends; null unless that may be early
    int* silent_outputs;  // [episodes]: how many have not fired yet
    const int* deciders;  // [episodes]: an output whose first spike also ends the episode ...
    int last_steps;  // ... so many steps later

    int first_sample;  // a step
    int sample_every;
    int samples;
    int quantities;
    int sampled_neurons;
    const int* sampled_slots;  // [quantities, GROUPS]; -1 where a group lacks one
    const int* sample_columns;  // [neurons]; -1 for one that is not sampled
    float* recorded;  // [quantities, episodes, samples, sampled_neurons]
};

// Each array has a part for each of the block's episodes.
struct Shared {
    float receptors[DELAYED ? 1 : 2 * MODELS * THREADS];  // the history, where two steps are enough
    float jumps[MODELS * THREADS];
    unsigned jumping[THREADS];  // a bit for each neuron
    float factors[TYPES * THREADS + 1];
};
__shared__ Shared shared;

struct Normals {
    float first, second, third, fourth;
};

struct Cell {
    int row;  // its episode's place in the block
    int neuron;
    int group;
    long long episode;
    long long train;  // episode * neurons + neuron
    int spikes;
    bool is_jumping;
    bool has_normals;
    Normals normals;
    float x[SLOTS];  // indexed by constants alone, which keeps it in registers
};

#define INLINE __device__ __forceinline__


// Noise

// Philox 4x32-10 (Salmon, Moraes, Dror and Shaw 2011): the counter's four words become random.
INLINE void philox(unsigned& a, unsigned& b, unsigned& c, unsigned& d, unsigned long long key) {
    unsigned low_key = key;
    unsigned high_key = key >> 32;
#pragma unroll
    for (int round = 0; round < 10; round++) {
        const unsigned long long of_a = 0xD2511F53ull * a;
        const unsigned long long of_c = 0xCD9E8D57ull * c;
        a = unsigned(of_c >> 32) ^ b ^ low_key;
        b = of_c;
        c = unsigned(of_a >> 32) ^ d ^ high_key;
        d = of_a;
        low_key += 0x9E3779B9u;
        high_key += 0xBB67AE85u;
    }
}

INLINE void box_muller(unsigned for_radius, unsigned for_angle, float& x, float& y) {
    const float radius = sqrtf(-2.0f * logf((for_radius + 0.5f) * 0x1p-32f));
    sincospif(for_angle * 0x1p-31f, &y, &x);
    x *= radius;
    y *= radius;
}

// It depends on the seed, the episode, the neuron and the clock alone. Ask for steps in order.
INLINE float noise_at(const Arguments& a, Cell& cell, int step) {
    if (step == a.steps) return 0.0f;
    if (a.given_noise) {
        return a.noise_current * a.given_noise[(cell.episode * a.steps + step) * a.neurons + cell.neuron];
    }
    if (a.noise_current == 0.0f) return 0.0f;

    const unsigned long long clock = a.clock + step;
    const int place = clock % 4;
    Normals& z = cell.normals;
    if (place == 0 || !cell.has_normals) {
        unsigned early = clock / 4;
        unsigned late = clock / 4 >> 32;
        unsigned neuron = cell.neuron;
        unsigned episode = a.first_episode + cell.episode;
        philox(early, late, neuron, episode, a.seed);
        box_muller(early, late, z.first, z.second);
        box_muller(neuron, episode, z.third, z.fourth);
        cell.has_normals = true;
    }
    const float drawn = place == 0 ? z.first : place == 1 ? z.second : place == 2 ? z.third : z.fourth;
    return a.noise_current * drawn;
}


// Synapses
//
// Where a receptor only decays between spikes, so does a neuron's weighted sum of such receptors, and
// `advance` lets it. The source keeps what it has DELIVERED to those sums, which decays alike, and
// sends an *event* when its receptor departs from that. All other synapses are summed in every step.

// [MODELS, neurons] of the episode's receptors, so many steps before this one.
INLINE float* receptors_at(const Arguments& a, const Cell& cell, int step, int back) {
    const int frame = MODELS * a.neurons;
    if (!DELAYED) return shared.receptors + (2 * cell.row + step % 2) * frame;
    const int now = step % a.depth;
    const int then = now < back ? now - back + a.depth : now - back;
    return a.history + (cell.episode * a.depth + then) * frame;
}

INLINE int words_of_an_episode(const Arguments& a) {
    return (a.neurons + 31) / 32;
}

INLINE void publish_receptors(const Arguments& a, Cell& cell, int step) {
    float* receptors = receptors_at(a, cell, step, 0);
    bool is_jumping = false;
#pragma unroll
    for (int model = 0; model < MODELS; model++) {
        const float receptor = cell.x[RECEPTOR + model];
        receptors[model * a.neurons + cell.neuron] = receptor;
        if (!BY_EVENTS[model]) continue;

        float& delivered = cell.x[DELIVERED + model];
        const bool departs = fabsf(receptor - delivered) > 1e-5f * fabsf(receptor) + 1e-12f;
        const float jump = departs ? receptor - delivered : 0.0f;
        shared.jumps[(cell.row * MODELS + model) * a.neurons + cell.neuron] = jump;
        delivered += jump;
        delivered -= LOSS[model] * delivered;
        is_jumping |= departs;
    }
    if (is_jumping != cell.is_jumping) {
        const int word = cell.row * words_of_an_episode(a) + cell.neuron / 32;
        atomicXor(&shared.jumping[word], 1u << cell.neuron % 32);
        cell.is_jumping = is_jumping;
    }
}

INLINE void receive_events(const Arguments& a, Cell& cell) {
    const int words = words_of_an_episode(a);
    for (int word = 0; word < words; word++) {
        for (unsigned bits = shared.jumping[cell.row * words + word]; bits; bits &= bits - 1) {
            const int source = 32 * word + __ffs(bits) - 1;
#pragma unroll
            for (int type = 0; type < TYPES; type++) {
                const int model = MODEL_OF[type];
                if (!BY_EVENTS[model]) continue;
                const float jump = shared.jumps[(cell.row * MODELS + model) * a.neurons + source];
                const float weight = a.event_weights[(type * a.neurons + source) * a.neurons + cell.neuron];
                cell.x[SUM + type] += weight * jump;
            }
        }
    }
}

INLINE float receptor_seen(const Arguments& a, const Cell& cell, int step, int synapse, int tap) {
    const int back = DELAYED ? a.lags[synapse] + tap : 0;
    return receptors_at(a, cell, step, back)[a.sources[synapse]];
}

INLINE void sum_other_synapses(const Arguments& a, Cell& cell, int step) {
#pragma unroll
    for (int type = 0; type < TYPES; type++) {
        if (BY_EVENTS[MODEL_OF[type]]) continue;
        const int* starts = a.incoming_starts + type * a.neurons + cell.neuron;
        float sum = 0.0f;
        for (int entry = starts[0]; entry < starts[1]; entry++) {
            const int synapse = a.incoming[entry];
            for (int tap = 0; tap < TAPS; tap++) {
                sum += a.weights[tap * a.synapses + synapse] * receptor_seen(a, cell, step, synapse, tap);
            }
        }
        cell.x[SUM + type] = sum;
    }
}


// What else a step is given

INLINE int input_row_at(const Arguments& a, int step) {
    return a.input_row ? a.input_row[step - a.stretch_start] : 0;
}

// [columns]
INLINE const float* inputs_at(const Arguments& a, const Cell& cell, int step) {
    const long long sample = int(cell.episode) / a.repeats;
    return a.inputs + (sample * a.input_rows + input_row_at(a, step)) * a.columns;
}

INLINE float input_current(const Arguments& a, const Cell& cell, int step) {
    const float* inputs = inputs_at(a, cell, step);
    float current = a.held_currents ? a.held_currents[cell.train] : 0.0f;
    if (!a.input_weights) return current + inputs[cell.neuron];
    for (int column = 0; column < a.columns; column++) {
        current += a.input_weights[column * a.neurons + cell.neuron] * inputs[column];
    }
    return current;
}

INLINE void supply(const Arguments& a, Cell& cell, int step, bool is_first_of_launch) {
    float* x = cell.x;
    if (is_first_of_launch || input_row_at(a, step) != input_row_at(a, step - 1)) {
        x[INPUT_CURRENT] = input_current(a, cell, step);
    }
    if (COLOURED && step == 0) x[WHITE_NOISE] = noise_at(a, cell, 0);
    x[NOISE] = noise_at(a, cell, COLOURED ? step + 1 : step);
#pragma unroll
    for (int stimulus = 0; stimulus < STIMULI; stimulus++) {
        x[LEVEL + stimulus] = a.levels[(step - a.stretch_start) * STIMULI + stimulus];
    }
    if (step >= a.window_step) x[AWAKE] = 1.0f;
    if (a.until_first_spike && cell.spikes) x[ELIGIBILITY_GAIN] = 0.0f;
}


// What is kept of a step

INLINE void record(const Arguments& a, const Cell& cell, int step) {
    const int since_first = step - a.first_sample;
    const int column = a.sample_columns[cell.neuron];
    if (since_first < 0 || since_first % a.sample_every || column < 0) return;
    for (long long quantity = 0; quantity < a.quantities; quantity++) {
        const int wanted = a.sampled_slots[quantity * GROUPS + cell.group];
        float value = NOT_A_NUMBER;
#pragma unroll
        for (int slot = 0; slot < RECORDABLE; slot++) {
            value = slot == wanted ? cell.x[slot] : value;
        }
        const long long sample = (quantity * a.episodes + cell.episode) * a.samples + since_first / a.sample_every;
        a.recorded[sample * a.sampled_neurons + column] = value;
    }
}

INLINE void note_fault(const Arguments& a, const Cell& cell, int step, int code) {
    if (a.fault_codes[cell.train]) return;
    a.fault_codes[cell.train] = code;
    a.fault_steps[cell.train] = step;
}

INLINE void note_spike(const Arguments& a, Cell& cell, int step, float offset) {
    if (cell.spikes < a.room) {
        a.spike_times[cell.train * a.room + cell.spikes] = (a.clock + step) * a.dt + offset;
    }
    cell.spikes++;
    if (!a.ends || cell.spikes > 1 || cell.neuron >= a.outputs) return;
    if (atomicSub(&a.silent_outputs[cell.episode], 1) == 1) {
        atomicMin(&a.ends[cell.episode], step + 1);
    }
    if (a.deciders && cell.neuron == a.deciders[cell.episode]) {
        atomicMin(&a.ends[cell.episode], step + 1 + a.last_steps);
    }
}

INLINE void end_bin(const Arguments& a, Cell& cell, int bin) {
#pragma unroll
    for (long long total = 0; total < TOTALS; total++) {
        const long long row = (total * a.episodes + cell.episode) * a.bins + bin;
        a.by_bin[row * a.neurons + cell.neuron] = cell.x[TOTAL + total];
        cell.x[TOTAL + total] = 0.0f;
    }
}

INLINE void keep_factors(const Arguments& a, Cell& cell, int step) {
    if (BINNED) {
        const bool bin_ends = (step + 1) % a.bin == 0 || step + 1 == a.steps;
        if (a.by_bin && bin_ends) end_bin(a, cell, step / a.bin);
        return;
    }
#pragma unroll
    for (int type = 0; type < TYPES; type++) {
        shared.factors[(cell.row * TYPES + type) * a.neurons + cell.neuron] = cell.x[FACTOR + type];
    }
    if (!VARYING_INPUTS) return;  // then the step has summed their factor
    const float factor = cell.x[INPUT_FACTOR];
    if (a.input_factors) {
        const long long row = cell.episode * (a.stretch_stop - a.stretch_start) + step - a.stretch_start;
        a.input_factors[row * a.neurons + cell.neuron] = factor;
    }
    if (a.by_input && factor != 0.0f) {
        const float* inputs = inputs_at(a, cell, step);
        for (int column = 0; column < a.columns; column++) {
            a.by_input[(cell.episode * a.columns + column) * a.neurons + cell.neuron] += factor * inputs[column];
        }
    }
}

// An episode's threads share its synapses out evenly, whichever neurons they end on.
INLINE void add_eligibility(const Arguments& a, const Cell& cell, int step) {
    for (int synapse = cell.neuron; synapse < a.synapses; synapse += a.neurons) {
        const int target = a.targets[synapse];
        const float factor = target < 0 ? 0.0f : shared.factors[cell.row * TYPES * a.neurons + target];
        if (factor == 0.0f) continue;
        for (int tap = 0; tap < TAPS; tap++) {
            const long long row = cell.episode * TAPS + tap;
            a.by_synapse[row * a.synapses + synapse] += factor * receptor_seen(a, cell, step, synapse, tap);
        }
    }
}


// The loop

INLINE float& stored_value(const Arguments& a, const Cell& cell, long long slot) {
    return a.values[slot * a.episodes * a.neurons + cell.train];
}

INLINE void load(const Arguments& a, Cell& cell) {
    cell.group = a.groups[cell.neuron];
    cell.spikes = a.spike_counts[cell.train];
#pragma unroll
    for (int slot = 0; slot < LOADED; slot++) cell.x[slot] = stored_value(a, cell, slot);
}

INLINE void store(const Arguments& a, const Cell& cell) {
    a.spike_counts[cell.train] = cell.spikes;
#pragma unroll
    for (int slot = 0; slot < STORED; slot++) stored_value(a, cell, slot) = cell.x[slot];
}

// A block goes on from where it stands. It pauses early if a neuron has no room for another spike.
extern "C" __global__ void __launch_bounds__(THREADS, 1) simulate(const Arguments a) {
    Cell cell = {};
    cell.row = threadIdx.x / a.neurons;
    cell.neuron = threadIdx.x % a.neurons;
    cell.episode = blockIdx.x * a.rows + cell.row;
    cell.train = cell.episode * a.neurons + cell.neuron;
    const bool exists = cell.episode < a.episodes;  // the others only keep the barriers company
    if (exists) load(a, cell);

    const int first = a.reached[blockIdx.x];
    shared.jumping[threadIdx.x] = 0;
    __syncthreads();

    int step = first;
    while (step < a.launch_stop) {
        const bool runs = exists && (!a.ends || step < a.ends[cell.episode]);
        if (runs) publish_receptors(a, cell, step);
        const bool any_runs = __syncthreads_or(runs);
        if (!any_runs) {
            step = a.steps;
            break;
        }

        if (runs) {
            if (a.event_weights) receive_events(a, cell);
            sum_other_synapses(a, cell, step);
            supply(a, cell, step, step == first);
            if (a.recorded) record(a, cell, step);

            advance(cell.group, cell.x);

            const float event = cell.x[EVENT];
            if (event > 0.0f) note_spike(a, cell, step, event);
            if (event < 0.0f) note_fault(a, cell, step, -event);
            keep_factors(a, cell, step);
        }
        const bool any_is_full = __syncthreads_or(a.all_spikes && cell.spikes == a.room);

        if (!BINNED && runs && a.by_synapse) add_eligibility(a, cell, step);
        step++;
        if (any_is_full) break;
    }

    if (exists) store(a, cell);
    if (threadIdx.x == 0) a.reached[blockIdx.x] = step;
}
