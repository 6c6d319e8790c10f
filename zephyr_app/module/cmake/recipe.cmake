# Merges a recipe's configuration after the application's own. Runs before Zephyr is loaded.

if(NOT IS_DIRECTORY ${BOARDLESS_APPLICATION})
  message(FATAL_ERROR "BOARDLESS_APPLICATION is ${BOARDLESS_APPLICATION}, which is not a folder.")
endif()

# esp32_devkitc/esp32/procpu has its files under esp32_devkitc.
string(REGEX REPLACE "[/@].*" "" board_name "${BOARD}")

list(APPEND EXTRA_CONF_FILE ${CMAKE_CURRENT_LIST_DIR}/recipe.conf)
foreach(file prj.conf boards/${board_name}.conf)
  if(EXISTS ${BOARDLESS_APPLICATION}/${file})
    list(APPEND EXTRA_CONF_FILE ${BOARDLESS_APPLICATION}/${file})
  endif()
endforeach()
if(EXISTS ${BOARDLESS_APPLICATION}/boards/${board_name}.overlay)
  list(APPEND EXTRA_DTC_OVERLAY_FILE ${BOARDLESS_APPLICATION}/boards/${board_name}.overlay)
endif()
list(APPEND DTS_ROOT ${BOARDLESS_APPLICATION})
set(ENV{BOARDLESS_APPLICATION} ${BOARDLESS_APPLICATION})
