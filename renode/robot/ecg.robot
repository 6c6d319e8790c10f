*** Settings ***
Documentation       The ecg recipe's application: continuous sampling, the leads-off pins and the LED.
...                 Give BOARD and ELF; SAMPLES, a file of 12-bit values for a few windows, of which
...                 the first is normal; and EXPECTED, a file with the start of each window's line.
...                 MIPS is a speed at which an inference takes about twice as long as a window.

Library             OperatingSystem
Resource            boardless.resource

Test Timeout        20 minutes


*** Variables ***
${BOARD}            teensy41
&{CHANNEL}          teensy41=7    nucleo_f411re=0
&{LO_PLUS}          teensy41=gpio1 OnGPIO 17    nucleo_f411re=gpioA OnGPIO 8
&{LO_MINUS}         teensy41=gpio1 OnGPIO 16    nucleo_f411re=gpioA OnGPIO 9
${WINDOW}           2049


*** Test Cases ***
No Sample Is Lost Across Consecutive Windows
    [Documentation]    The checksums show that each window holds exactly the next samples fed.
    Start Sampling
    ${lines}=    Expected Lines
    FOR    ${line}    IN    @{lines}
        Run Board For    8 s
        Wait For Console Text    ${line}, 0 samples lost    timeout=15 s
    END
    ADC Should Have Sampled Every    4000    at_least=${{len($lines) * ${WINDOW}}}

A Lead That Comes Off Stops The Windows And Darkens The LED
    Start Sampling
    LED Should Be    off
    Run Board For    8 s
    Wait For Console Text    window 1: normal    timeout=15 s
    Run Board For    200 ms
    LED Should Be    on
    FOR    ${pin}    IN    ${LO_PLUS}[${BOARD}]    ${LO_MINUS}[${BOARD}]
        Execute Command    sysbus.${pin} true
        Wait For Console Text    leads off    timeout=100 ms
        Run Board For    9 s
        LED Should Be    off
        Console Should Show No Window
        Execute Command    sysbus.${pin} false
        Wait For Console Text    leads on    timeout=1100 ms
    END
    Run Board For    8 s
    Console Should Show No Window
    Wait For Console Text    window 2:    timeout=5 s
    Wait For Console Text    , 0 samples lost    timeout=100 ms

A Core That Cannot Keep Up Reports What It Lost
    [Documentation]    Shows that the first test can fail.
    [Tags]    slow-core
    Start Sampling
    Execute Command    sysbus.cpu PerformanceInMips ${MIPS}
    Run Board For    60 s
    ${text}=    Console Text
    Should Match Regexp    ${text}    , [1-9][0-9]* samples lost


*** Keywords ***
Start Sampling
    Create Board    ${BOARD}    ${ELF}
    Feed ADC Samples    ${CHANNEL}[${BOARD}]    ${SAMPLES}
    Wait For Console Text    ecg: sampling at 250 Hz

Expected Lines
    ${text}=    Get File    ${EXPECTED}
    Should Not Be Empty    ${text.strip()}
    RETURN    ${text.splitlines()}

Console Should Show No Window
    ${text}=    Console Text
    Should Not Contain    ${text}    window
