*** Settings ***
Documentation       The spiking recipe's application, learning a signal that is fed to the ADC.
...                 Give BOARD and ELF; SAMPLES, a file of 12-bit values; and EXPECTED, a file
...                 with each second's line.

Library             OperatingSystem
Resource            boardless.resource

Test Timeout        10 minutes


*** Variables ***
${BOARD}            nucleo_f411re
&{CHANNEL}          teensy41=7    nucleo_f411re=0


*** Test Cases ***
Each Second Is Learned On Time
    Create Board    ${BOARD}    ${ELF}
    Feed ADC Samples    ${CHANNEL}[${BOARD}]    ${SAMPLES}
    Wait For Console Text    spiking: sampling at 360 Hz
    ${text}=    Get File    ${EXPECTED}
    Should Not Be Empty    ${text.strip()}
    FOR    ${line}    IN    @{text.splitlines()}
        Run Board For    900 ms
        ${early}=    Console Text
        Should Not Contain    ${early}    ${line}
        Wait For Console Text    ${line}    timeout=150 ms
    END
