/* Maximum and average pools, four channels at a time. Where the channels do not make whole words,
 * the last word moves back to overlap the one before. */
#ifndef BL_POOL_H
#define BL_POOL_H

#include "bl_dsp.h"
#include "bl_pool_walk.h"

/* So many bytes can be summed in 16 bits. */
#define BL_MAX_HALFWORD_TERMS 256

BL_INLINE void bl_max_of_words(bl_patch_t patch, int8_t *output) {
    BL_ROLLED for (int32_t next = 0; next < patch.channels; next += 4) {
        const int32_t channel = bl_min(next, patch.channels - 4);
        const int8_t *row = patch.corner + channel;
        uint32_t best = 0x80808080u;
        BL_ROLLED for (int32_t rows = patch.rows; rows > 0; rows--, row += patch.row_bytes) {
            const int8_t *values = row;
            BL_ROLLED for (int32_t n = patch.columns; n > 0; n--, values += patch.channels) {
                best = bl_max_bytes(best, bl_load_word(values));
            }
        }
        bl_store_word(output + channel, best);
    }
}

BL_INLINE void bl_average_of_words(bl_patch_t patch, int8_t *output) {
    const int32_t count = patch.rows * patch.columns;
    BL_ROLLED for (int32_t next = 0; next < patch.channels; next += 4) {
        const int32_t channel = bl_min(next, patch.channels - 4);
        const int8_t *row = patch.corner + channel;
        uint32_t even = 0, odd = 0;
        BL_ROLLED for (int32_t rows = patch.rows; rows > 0; rows--, row += patch.row_bytes) {
            const int8_t *values = row;
            BL_ROLLED for (int32_t n = patch.columns; n > 0; n--, values += patch.channels) {
                const uint32_t word = bl_load_word(values);
                even = bl_add_even_bytes(even, word);
                odd = bl_add_odd_bytes(odd, word);
            }
        }
        output[channel] = bl_rounded_mean((int16_t)even, count);
        output[channel + 1] = bl_rounded_mean((int16_t)odd, count);
        output[channel + 2] = bl_rounded_mean((int32_t)even >> 16, count);
        output[channel + 3] = bl_rounded_mean((int32_t)odd >> 16, count);
    }
}

/* A window of two, the usual one in 1-D. At an edge its one value is paired with itself. */
BL_INLINE void bl_pool_pair(bl_patch_t patch, int8_t *output,
                            uint32_t (*pool)(uint32_t, uint32_t)) {
    const int8_t *a = patch.corner, *b = a + (patch.columns - 1) * patch.channels;
    const int8_t *const end = a + patch.channels;
    BL_ROLLED do {
        bl_store_word(output, pool(bl_load_word(a), bl_load_word(b)));
        a += 4, b += 4, output += 4;
    }
    while (a != end)
        ;
}

BL_INLINE void bl_max_of_pair(bl_patch_t patch, int8_t *output) {
    bl_pool_pair(patch, output, bl_max_bytes);
}

BL_INLINE void bl_average_of_pair(bl_patch_t patch, int8_t *output) {
    bl_pool_pair(patch, output, bl_mean_bytes);
}

BL_INLINE int bl_pools_pairs(const bl_pool_t *p) {
    return p->window.y.taps == 1 && p->window.x.taps == 2 && p->channels % 4 == 0;
}

BL_KERNEL void bl_max_pool(const bl_pool_t *p, const int8_t *input, int8_t *output) {
    if (bl_pools_pairs(p)) {
        bl_pool_walk(p, input, output, bl_max_of_pair);
    } else if (p->channels >= 4) {
        bl_pool_walk(p, input, output, bl_max_of_words);
    } else {
        bl_pool_walk(p, input, output, bl_max_of_patch);
    }
}

BL_KERNEL void bl_average_pool(const bl_pool_t *p, const int8_t *input, int8_t *output) {
    const int64_t terms = (int64_t)p->window.y.taps * p->window.x.taps;
    if (bl_pools_pairs(p)) {
        bl_pool_walk(p, input, output, bl_average_of_pair);
    } else if (p->channels >= 4 && terms <= BL_MAX_HALFWORD_TERMS) {
        bl_pool_walk(p, input, output, bl_average_of_words);
    } else {
        bl_pool_walk(p, input, output, bl_average_of_patch);
    }
}

#endif
