/* The model that CONFIG_BOARDLESS_MODEL names, under either engine.
 *
 *     boardless_init();
 *     fill boardless_input(0);
 *     boardless_invoke();
 *     read boardless_output(0);
 *
 * For a recipe, the inputs are raw samples and an inference includes the recipe's own C.
 * There is one instance, for one thread at a time.
 */
#ifndef BOARDLESS_H
#define BOARDLESS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Call once, before the rest. 0 means success. */
int boardless_init(void);

/* Clears recurrent state. */
void boardless_reset(void);

/* Inputs and outputs share memory with the layers between them: fill the inputs before every
 * inference, and read the outputs before filling them again. NULL and 0 past the last tensor. */
void *boardless_input(unsigned index);
size_t boardless_input_bytes(unsigned index);
const void *boardless_output(unsigned index);
size_t boardless_output_bytes(unsigned index);

/* Runs one inference. 0 means success. */
int boardless_invoke(void);

#ifdef __cplusplus
}
#endif

#endif
