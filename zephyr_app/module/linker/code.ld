/* Part of Zephyr's ITCM section, which it copies from flash at start-up. */
#if BL_CODE_TO_COPY_BYTES > 0 && BL_CODE_TO_COPY_BYTES <= DT_REG_SIZE(DT_CHOSEN(zephyr_itcm))
*libboardless.a:model.c.obj(.text .text.*)
*libboardless.a:model_kernels.S.obj(.text .text.*)
#endif
