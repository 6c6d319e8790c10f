*** Settings ***
Documentation       Checks the platforms against the chips' memory maps and clocks. It needs no firmware.

Library             OperatingSystem
Resource            boardless.resource

Test Timeout        2 minutes


*** Test Cases ***
Nucleo Has 512 KB Of Flash And 128 KB Of RAM
    Create Board    nucleo_f411re
    Memory Should Span    0x08000000    512
    Memory Should Span    0x20000000    128

Teensy Starts With The Fused FlexRAM Layout
    Create Board    teensy41
    Memory Should Span    0x00000000    128
    Memory Should Span    0x20000000    128
    Memory Should Span    0x20200000    768
    Memory Should Span    0x60000000    8192

Teensy Firmware Can Deal Out FlexRAM Anew
    Create Board    teensy41
    Write    0x400AC044    0xAAAAAAFF
    Memory Should Span    0x20000000    128
    Write    0x400AC040    0x7
    Memory Should Span    0x00000000    128
    Memory Should Span    0x20000000    384
    Memory Should Span    0x20200000    512

ESP32 Has Its Internal RAM And Flash Windows
    Create Board    esp32_devkitc
    # The data RAM is followed directly by the ROM, so only its size shows where it ends.
    Memory Should Span    0x3FFAE000    ${328 + 448}
    ${size}=    Read Number    sysbus.dram Size
    Should Be Equal As Integers    ${size}    ${328 * 1024}
    Memory Should Span    0x40080000    224
    Memory Should Span    0x3F400000    4096
    Memory Should Span    0x400D0000    3264

An Access Past The End Of RAM Fails The Test
    Create Board    nucleo_f411re
    Write    0x20020000    1
    Run Keyword And Expect Error    1 accesses went where*    Run Board For    1 ms

Nucleo Counts At 96 MHz
    Create Board    nucleo_f411re
    Counters Should Advance In 10 ms By    960000

Teensy Counts At 600 MHz
    Create Board    teensy41
    Counters Should Advance In 10 ms By    6000000

Nucleo ADC Converts The Fed Samples
    Create Board    nucleo_f411re
    Feed Ramp    9
    Write    0x40012034    9
    FOR    ${expected}    IN    0    2048    4095    4095
        Write    0x40012008    0x40000001
        Word Should Be    0x40012000    0x12
        Word Should Be    0x4001204C    ${expected}
        Run Board For    4 ms
    END
    ADC Should Have Sampled Every    4000    at_least=4

Teensy ADC Converts The Fed Samples
    Create Board    teensy41
    Feed Ramp    12
    Write    0x400C4044    0x8
    FOR    ${expected}    IN    0    2048    4095    4095
        Write    0x400C4000    12
        Word Should Be    0x400C4020    1
        Word Should Be    0x400C4024    ${expected}
        Run Board For    4 ms
    END
    ADC Should Have Sampled Every    4000    at_least=4

A Late Or Unread Sample Is Noticed
    Create Board    teensy41
    Set ADC Value    7    4095
    Write    0x400C4000    7
    Word Should Be    0x400C4024    255
    Run Board For    8 ms
    Write    0x400C4000    7
    Run Keyword And Expect Error    Conversions were from 8000 to 8000 us apart*
    ...    ADC Should Have Sampled Every    4000
    Write    0x400C4000    7
    Run Keyword And Expect Error    The firmware never read 1 of*    ADC Should Have Sampled Every    4000

A Bad Sample File Is Refused
    Create Board    teensy41
    Create File    ${OUTPUT_DIR}/bad samples.txt    1\n4096\n
    Run Keyword And Expect Error    *Line 2 of*0 to 4095*
    ...    Feed ADC Samples    0    ${OUTPUT_DIR}/bad samples.txt

Nucleo LED Follows PA5
    Create Board    nucleo_f411re
    Write    0x40020000    0x400
    LED Should Be    off
    Write    0x40020018    0x20
    LED Should Be    on

Teensy LED Follows Pin 13
    Create Board    teensy41
    Write    0x401BC004    0x8
    LED Should Be    off
    Write    0x401BC084    0x8
    LED Should Be    on

Nucleo Console Is USART2
    Create Board    nucleo_f411re
    Write    0x4000440C    0x200C
    Write    0x40004404    0x3D
    Wait For Console Text    \=

Teensy Console Is LPUART6
    Create Board    teensy41
    Write    0x40198018    0xC0000
    Write    0x4019801C    0x3D
    Wait For Console Text    \=

ESP32 Console Counts What It Receives
    Create Board    esp32_devkitc
    Execute Command    sysbus.uart0 WriteChar 0x41
    Word Should Be    0x3FF4001C    1
    Word Should Be    0x3FF40000    0x41
    Word Should Be    0x3FF4001C    0
    Write    0x60000000    0x42
    Wait For Console Text    B


*** Keywords ***
Write
    [Arguments]    ${address}    ${value}
    Execute Command    sysbus WriteDoubleWord ${address} ${value}

Word Should Be
    [Arguments]    ${address}    ${expected}
    ${word}=    Read Number    sysbus ReadDoubleWord ${address}
    Should Be Equal As Integers    ${word}    ${expected}

Memory Should Span
    [Documentation]    The first and last words hold a value, and the word after them does not.
    [Arguments]    ${origin}    ${kilobytes}
    ${end}=    Evaluate    ${origin} + ${kilobytes} * 1024
    FOR    ${address}    ${kept}    IN    ${origin}    0x5A    ${end - 4}    0x5A    ${end}    0
        Write    ${address}    0x5A
        Word Should Be    ${address}    ${kept}
    END

Counters Should Advance In 10 ms By
    [Documentation]    Checks the DWT cycle counter and SysTick.
    [Arguments]    ${ticks}
    Write    0xE0001000    1
    Write    0xE000E014    0xFFFFFF
    Write    0xE000E018    0
    Write    0xE000E010    5
    Run Board For    10 ms
    Word Should Be    0xE0001004    ${ticks}
    ${left}=    Read Number    sysbus ReadDoubleWord 0xE000E018
    Should Be True    abs(0xFFFFFF - ${left} - ${ticks}) <= 1

Feed Ramp
    [Arguments]    ${channel}
    Create File    ${OUTPUT_DIR}/ramp.txt    \ufeff0\r\n\r\n2.048e+03 # half\r\n4095
    Feed ADC Samples    ${channel}    ${OUTPUT_DIR}/ramp.txt
