/* Zephyr loads nothing into OCRAM2, so src/weights.c copies this section. */
#if DT_NODE_HAS_STATUS_OKAY(DT_NODELABEL(ocram2))
SECTION_PROLOGUE(.bl_ocram2_weights,,)
{
    bl_weights_start = .;
    *(.bl_ocram2_weights)
    bl_weights_end = .;
} GROUP_DATA_LINK_IN(OCRAM2, ROMABLE_REGION)
bl_weights_load_start = LOADADDR(.bl_ocram2_weights);
#endif
