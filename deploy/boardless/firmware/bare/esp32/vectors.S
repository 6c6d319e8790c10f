/* Exception vectors and reset for a windowed Xtensa core. */

#define PS_RUNNING 0x40027 /* windows on, user vector, interrupts masked */
#define CAUSE_INTERRUPT 4

/* A frame's first four registers are kept under its callee's stack pointer. The others go at the
 * top of its own frame, which is found through the stack pointer of its caller. */
.macro first_four op, callee
    \op a0, \callee, -16
    \op a1, \callee, -12
    \op a2, \callee, -8
    \op a3, \callee, -4
.endm

.macro next_four op, top, offset, r0, r1, r2, r3
    \op \r0, \top, \offset
    \op \r1, \top, \offset + 4
    \op \r2, \top, \offset + 8
    \op \r3, \top, \offset + 12
.endm

.macro all_but_a0 op
    .irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    \op a\n, a0, 4 * \n
    .endr
.endm

.macro fresh_stack
    movi a0, 0
    wsr a0, windowbase
    rsync
    movi a0, 1
    wsr a0, windowstart
    l32r a1, stack_top
    l32r a0, ps_running
    wsr a0, ps
    rsync
    /* Spilling this frame looks for its caller's stack pointer. */
    addi a0, a1, 48
    addi a2, a1, -12
    s32i a0, a2, 0
    movi a0, 0
.endm

    .section .boot.vectors, "ax", @progbits
    .global bl_vectors, bl_vectors_end, bl_reset, bl_reset_hosted
bl_vectors:
    first_four s32e, a5
    rfwo

    .org 0x40
    first_four l32e, a5
    rfwu

    .org 0x80
    first_four s32e, a9
    l32e a0, a1, -12
    next_four s32e, a0, -32, a4, a5, a6, a7
    rfwo

    .org 0xC0
    first_four l32e, a9
    l32e a7, a1, -12
    next_four l32e, a7, -32, a4, a5, a6, a7
    rfwu

    .org 0x100
    first_four s32e, a13
    l32e a0, a1, -12
    next_four s32e, a0, -48, a4, a5, a6, a7
    next_four s32e, a0, -32, a8, a9, a10, a11
    rfwo

    .org 0x140
    first_four l32e, a13
    l32e a11, a1, -12
    next_four l32e, a11, -48, a4, a5, a6, a7
    next_four l32e, a11, -32, a8, a9, a10, a11
    rfwu

/* High-priority interrupts are never enabled, so their vectors hold the literals. */
    .org 0x180
stack_top: .long bl_stack_top - 48
ps_running: .long PS_RUNNING
vector_base: .long bl_vectors
start: .long bl_start
fault: .long bl_fault
saved: .long saved_registers
multiply_start: .long multiply_high
multiply_end: .long multiply_done
high_multiply: .long 0xA20000 /* MULUH; MULSH differs in bit 20 */
high_multiply_mask: .long 0xEF000F
flash_page: .long 0x3F400000
ram_page: .long 0x3FC00000
code_page: .long 0x40000000

    .org 0x300 /* kernel exception */
    j report_fault

    .org 0x340 /* user exception */
    wsr a0, excsave1
    rsr a0, exccause
    beqz a0, illegal_instruction
    bnei a0, CAUSE_INTERRUPT, 1f
    /* The UART's interrupt only ends a WAITI. */
    movi a0, 0
    wsr a0, intenable
    rsr a0, excsave1
    rfe
1:  j report_fault

    .org 0x3C0 /* double exception */
report_fault:
    fresh_stack
    rsr a10, epc1
    rsr a11, exccause
    rsr a12, excvaddr
    l32r a8, fault
    callx8 a8

/* The LX6 has MULSH and MULUH, and the core that QEMU emulates has not. They are carried out
 * here, outside exception mode so that the register window is spilled before it is touched. */
#define SAVED_PC 64
#define SAVED_SAR 68
illegal_instruction:
    l32r a0, saved
    s32i a1, a0, 4
    s32i a2, a0, 8
    rsr a1, epc1
    l32r a2, multiply_end
    beq a1, a2, 1f
    s32i a1, a0, SAVED_PC
    rsr a1, excsave1
    s32i a1, a0, 0
    l32r a1, multiply_start
    j 3f
1:  l32i a1, a0, 0
    wsr a1, excsave1
    l32i a1, a0, SAVED_PC
    addi a1, a1, 3
    rsr a2, lend
    bne a1, a2, 3f
    rsr a2, lcount
    beqz a2, 3f
    addi a2, a2, -1
    wsr a2, lcount
    rsr a1, lbeg
3:  wsr a1, epc1
    l32i a1, a0, 4
    l32i a2, a0, 8
    rsr a0, excsave1
    rfe

.macro operand target, field
    extui \target, a2, \field, 4
    addx4 \target, \target, a0
    l32i \target, \target, 0
.endm

multiply_high:
    or a15, a15, a15
    l32r a0, saved
    all_but_a0 s32i
    rsr a2, sar
    s32i a2, a0, SAVED_SAR
    l32i a9, a0, SAVED_PC
    ssa8l a9
    srli a3, a9, 2
    slli a3, a3, 2
    l32i a2, a3, 0
    l32i a3, a3, 4
    src a2, a3, a2
    l32r a3, high_multiply_mask
    and a3, a2, a3
    l32r a4, high_multiply
    beq a3, a4, 1f
    wsr a9, epc1
    movi a3, 0
    wsr a3, exccause
    j report_fault
1:  operand a3, 4
    operand a4, 8
    extui a5, a3, 16, 16
    extui a6, a4, 16, 16
    mul16u a7, a3, a4
    extui a7, a7, 16, 16
    mul16u a8, a5, a4
    add a7, a7, a8
    extui a8, a7, 0, 16
    extui a7, a7, 16, 16
    mul16u a9, a3, a6
    add a8, a8, a9
    extui a8, a8, 16, 16
    mul16u a9, a5, a6
    add a7, a7, a8
    add a7, a7, a9
    bbci a2, 20, 2f
    srai a5, a3, 31
    and a5, a5, a4
    srai a6, a4, 31
    and a6, a6, a3
    sub a7, a7, a5
    sub a7, a7, a6
2:  extui a3, a2, 12, 4
    addx4 a3, a3, a0
    s32i a7, a3, 0
    l32i a2, a0, SAVED_SAR
    wsr a2, sar
    all_but_a0 l32i
multiply_done:
    .byte 0, 0, 0 /* ILL, which returns through the handler above */
bl_vectors_end:

/* QEMU starts here. Its core has an MMU where the ESP32 has none, and memory everywhere, so all
 * data addresses are closed but for 4 MB pages on the flash, the RAM and the code. */
    .p2align 2
bl_reset_hosted:
    l32r a4, flash_page
    l32r a5, ram_page
    l32r a6, code_page
    movi a2, 1
    slli a2, a2, 16
    .byte 0x20, 0x5C, 0x13 /* wsr a2, dtlbcfg: way 4 has 4 MB pages */
    slli a3, a2, 13
    movi a2, 6
    .rept 8
    idtlb a2
    add a2, a2, a3
    .endr
    addi a2, a4, 4
    wdtlb a4, a2
    addi a2, a5, 4
    addi a5, a5, 2 /* writable */
    wdtlb a5, a2
    addi a2, a6, 4
    wdtlb a6, a2
    dsync
    /* Within a translated block, QEMU's MAC16 multiplies read stale copies of m0-m3. Counting
     * instructions makes it reload its registers before each one. */
    movi a2, 15
    .byte 0x20, 0xED, 0x13 /* wsr a2, icountlevel */
    isync
    movi a2, 1
    j 1f

    .p2align 2
bl_reset:
    movi a2, 0
1:  wsr a2, excsave1
    movi a2, 0
    wsr a2, intenable
    wsr a2, lcount
    movi a2, 1
    wsr a2, cpenable
    l32r a2, vector_base
    wsr a2, vecbase
    fresh_stack
    rsr a10, excsave1
    l32r a8, start
    callx8 a8

    .section .bss.saved_registers, "aw", @nobits
    .p2align 2
saved_registers:
    .space 72
