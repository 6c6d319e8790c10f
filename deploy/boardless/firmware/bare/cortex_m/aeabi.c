/* The names by which clang calls the memory routines on Arm. */
#include <stddef.h>

void *memcpy(void *target, const void *source, size_t count);
void *memmove(void *target, const void *source, size_t count);
void *memset(void *target, int value, size_t count);

#define FOR_ALIGNMENT(suffix)                                                                      \
    void __aeabi_memcpy##suffix(void *target, const void *source, size_t count) {                  \
        memcpy(target, source, count);                                                             \
    }                                                                                              \
    void __aeabi_memmove##suffix(void *target, const void *source, size_t count) {                 \
        memmove(target, source, count);                                                            \
    }                                                                                              \
    void __aeabi_memset##suffix(void *target, size_t count, int value) {                           \
        memset(target, value, count);                                                              \
    }                                                                                              \
    void __aeabi_memclr##suffix(void *target, size_t count) {                                      \
        memset(target, 0, count);                                                                  \
    }

FOR_ALIGNMENT()
FOR_ALIGNMENT(4)
FOR_ALIGNMENT(8)
