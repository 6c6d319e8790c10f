*** Settings ***
Documentation       Keywords for testing Boardless firmware with `renode-test`.
...                 The keywords that speak to the firmware are in BoardlessLibrary.py.

Library             BoardlessLibrary.py


*** Keywords ***
Feed ADC Samples
    [Documentation]    Queues a file of 12-bit values, one a line. Each conversion takes the next.
    [Arguments]    ${channel}    ${file}    ${adc}=adc1
    ${path}=    Renode Path    ${file}
    Execute Command    sysbus.${adc} FeedSamples ${channel} ${path}

Set ADC Value
    [Documentation]    Holds a channel at a 12-bit value.
    [Arguments]    ${channel}    ${value}    ${adc}=adc1
    Execute Command    sysbus.${adc} SetValue ${channel} ${value}

ADC Should Have Sampled Every
    [Documentation]    Fails if a conversion came early or late, or if a result was never read.
    [Arguments]    ${microseconds}    ${tolerance}=100    ${at_least}=2    ${adc}=adc1
    ${conversions}=    Read Number    sysbus.${adc} Conversions
    ${shortest}=    Read Number    sysbus.${adc} ShortestGapMicroseconds
    ${longest}=    Read Number    sysbus.${adc} LongestGapMicroseconds
    ${unread}=    Read Number    sysbus.${adc} UnreadResults
    Should Be True    ${conversions} >= ${at_least}    There were only ${conversions} conversions.
    Should Be True    ${unread} == 0    The firmware never read ${unread} of the results.
    Should Be True
    ...    ${microseconds} - ${tolerance} <= ${shortest} and ${longest} <= ${microseconds} + ${tolerance}
    ...    Conversions were from ${shortest} to ${longest} us apart, not ${microseconds}.

LED Should Be
    [Documentation]    Checks that the board's LED is `on` or `off`.
    [Arguments]    ${expected}
    ${lit}=    LED Is Lit
    Should Be Equal    ${{"on" if $lit else "off"}}    ${expected}    The LED is not ${expected}.
