/* Stands in for libcuda.so.1. NVIDIA's bindings ask it for every function by name, and it asks
   mock_driver.py. */

void* (*find_function)(const char* name);

int cuGetProcAddress_v2(const char* name, void** function, int version, unsigned long long flags,
                        int* status) {
    *function = find_function(name);
    if (status) *status = *function ? 0 : 1;
    return 0;
}
