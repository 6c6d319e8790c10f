# Puts TFLM's reference kernels in place of some of CMSIS-NN's. Its PAD, MAXIMUM and MINIMUM take
# every tensor to have four axes, and its LSTM forgets its state between inferences.
function(boardless_replace_unsafe_kernels list)
  set(unsafe "pad|maximum_minimum|unidirectional_sequence_lstm")
  list(TRANSFORM ${list} REPLACE "/cmsis_nn/((${unsafe})[.]cc)$" "/\\1")
  boardless_add_signal_library(${list})
  boardless_add_unlisted_helpers(${list})
  set(${list} ${${list}} PARENT_SCOPE)
endfunction()

# Zephyr 4.3 lists BATCH_MATMUL without the file of helpers that it calls.
function(boardless_add_unlisted_helpers list)
  set(helpers ${${list}})
  list(FILTER helpers INCLUDE REGEX "/micro/kernels/(cmsis_nn/)?[a-z0-9_]+[.]cc$")
  list(TRANSFORM helpers REPLACE "(cmsis_nn/)?([a-z0-9_]+)[.]cc$" "\\2_common.cc")
  foreach(helper IN LISTS helpers)
    if(EXISTS ${helper} AND NOT helper IN_LIST ${list})
      list(APPEND ${list} ${helper})
    endif()
  endforeach()
  set(${list} ${${list}} PARENT_SCOPE)
endfunction()

# Zephyr lists only two of the signal library's operators, though its TFLM has them all.
function(boardless_add_signal_library list)
  if(NOT ZEPHYR_TFLITE_MICRO_MODULE_DIR)
    return()
  endif()
  set(folder ${ZEPHYR_TFLITE_MICRO_MODULE_DIR}/signal)
  file(GLOB signal ${folder}/micro/kernels/*.cc ${folder}/src/*.cc ${folder}/src/kiss_fft_wrappers/*.cc)
  list(FILTER signal EXCLUDE REGEX "_(test|generated_data)[.]cc$")
  list(FILTER ${list} EXCLUDE REGEX "/signal/(micro|src)/")
  set(${list} ${${list}} ${signal} PARENT_SCOPE)
endfunction()

# Picks from TFLM's `sources` the interpreter and the files that define Register_<kernel>() for
# the named `kernels`. Reading the sources keeps this right as TFLM moves its kernels about.
function(boardless_select_kernels result sources kernels)
  list(FILTER sources EXCLUDE REGEX
    "/(python_ops_resolver|test_help[a-z_]*|(fake|mock|recording)_[a-z_]*|kernel_runner)\\.cc$"
  )
  set(signal_kernels ${kernels})
  list(FILTER signal_kernels INCLUDE REGEX
    "^(DELAY|ENERGY|FFT_AUTO_SCALE|FILTER_BANK.*|FRAMER|I?RFFT|OVERLAP_ADD|PCAN|STACKER|WINDOW)$"
  )
  if(NOT signal_kernels)
    list(FILTER sources EXCLUDE REGEX "/signal/(micro|src)/")
  endif()

  set(selected)
  set(unused)
  set(missing ${kernels})
  foreach(source IN LISTS sources)
    file(STRINGS ${source} defined REGEX "^TFLMRegistration\\*? Register_")
    list(TRANSFORM defined REPLACE "^TFLMRegistration\\*? Register_([A-Za-z0-9_]+).*" "\\1")
    set(wanted FALSE)
    foreach(kernel IN LISTS defined)
      if(kernel IN_LIST kernels)
        set(wanted TRUE)
        list(REMOVE_ITEM missing ${kernel})
      endif()
    endforeach()
    if(wanted OR NOT defined)
      list(APPEND selected ${source})
    else()
      get_filename_component(stem ${source} NAME_WE)
      list(APPEND unused ${stem})
    endif()
  endforeach()
  if(missing)
    list(JOIN missing ", " missing)
    message(FATAL_ERROR "This TFLM has no kernel for: ${missing}.")
  endif()

  # A kernel's helpers go with it, except those that other kernels borrow.
  list(REMOVE_ITEM unused conv fully_connected)
  foreach(stem IN LISTS unused)
    list(FILTER selected EXCLUDE REGEX "/kernels/${stem}_common\\.cc$")
  endforeach()
  if("unidirectional_sequence_lstm" IN_LIST unused)
    list(FILTER selected EXCLUDE REGEX "/kernels/lstm_eval(_common)?\\.cc$")
  endif()
  set(${result} ${selected} PARENT_SCOPE)
endfunction()
