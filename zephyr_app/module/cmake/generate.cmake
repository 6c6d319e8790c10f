# Turns CONFIG_BOARDLESS_MODEL into C, again whenever the model changes.

if(NOT CONFIG_BOARDLESS_MODEL)
  message(FATAL_ERROR "Boardless has no model. Set CONFIG_BOARDLESS_MODEL to a .tflite file.")
endif()

set(BOARDLESS_GENERATED ${CMAKE_CURRENT_BINARY_DIR}/generated)
set(options)
if(CONFIG_BOARDLESS_ENGINE_TFLM)
  list(APPEND options --engine=tflm)
endif()
if(CONFIG_BOARDLESS_OPTIMIZE_RAM)
  list(APPEND options --optimize=ram)
endif()
if(CONFIG_CPU_CORTEX_M4)
  list(APPEND options --isa=arm_dsp)
elseif(CONFIG_CPU_CORTEX_M7)
  list(APPEND options --isa=arm_dsp --dual-issue)
elseif(CONFIG_SOC_SERIES_ESP32)
  list(APPEND options --isa=xtensa)
endif()

execute_process(
  COMMAND ${PYTHON_EXECUTABLE} -m boardless.firmware.zephyr ${options}
          -- ${CONFIG_BOARDLESS_MODEL} ${BOARDLESS_GENERATED}
  WORKING_DIRECTORY ${APPLICATION_SOURCE_DIR}
  RESULT_VARIABLE failed
  OUTPUT_VARIABLE model_files
  ERROR_VARIABLE remarks
  OUTPUT_STRIP_TRAILING_WHITESPACE
  ERROR_STRIP_TRAILING_WHITESPACE
)
if(failed AND remarks MATCHES "No module named")
  message(FATAL_ERROR "${remarks}\nInstall the boardless package into ${PYTHON_EXECUTABLE}.")
elseif(failed)
  message(FATAL_ERROR "${remarks}")
elseif(remarks)
  message(STATUS "Boardless: ${remarks}")
endif()

string(REPLACE "\n" ";" model_files "${model_files}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${model_files})
