/* What a recipe supplies when its own C runs around the model, from raw samples to a result. */
#ifndef BL_PIPELINE_H
#define BL_PIPELINE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Clears the recipe's own state. The model's has been cleared already. */
void bl_pipeline_reset(void);

/* Each buffer is 8-byte aligned. Calls model_invoke(arena) as often as it likes. If the recipe
 * has a workspace, inputs[0] is its start: it may be written, and may overlap the arena, so have
 * done with it before model_invoke. */
void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena);

#ifdef __cplusplus
}
#endif

#endif
