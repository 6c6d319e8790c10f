if(NOT CONFIG_BOARDLESS)
  return()
endif()

# The command line generates the sources itself and passes their folder.
if(NOT BOARDLESS_GENERATED)
  include(cmake/generate.cmake)
endif()
set(runtime ${BOARDLESS_GENERATED}/runtime)

# Zephyr's own headers have unused parameters. Linking this puts the flags after Zephyr's.
add_library(boardless_warnings INTERFACE)
target_compile_options(boardless_warnings INTERFACE -Wall -Wextra -Werror -Wno-unused-parameter)

zephyr_include_directories(include)
target_include_directories(app PRIVATE ${BOARDLESS_GENERATED} ${runtime})

zephyr_library_named(boardless)
zephyr_library_include_directories(src ${BOARDLESS_GENERATED} ${runtime})
zephyr_library_link_libraries(boardless_warnings)
# The kernels are tuned for -O2, and fused arithmetic would change a recipe's results.
zephyr_library_compile_options(-O2 -ffp-contract=off)

file(GLOB model_sources CONFIGURE_DEPENDS
  ${BOARDLESS_GENERATED}/*.c ${BOARDLESS_GENERATED}/*.cpp ${BOARDLESS_GENERATED}/*.S
)
zephyr_library_sources(src/api.c ${model_sources})

if(CONFIG_BOARDLESS_RUNNER)
  zephyr_library_sources(src/port.c src/fault.c ${runtime}/runner.c ${runtime}/wire.c)
  zephyr_library_compile_definitions(BOARDLESS_LAYER_HOOK=bl_layer_hook)
  set_source_files_properties(${runtime}/runner.c PROPERTIES COMPILE_OPTIONS "-include;bl_build.h")
endif()

if(CONFIG_BOARDLESS_ENGINE_TFLM)
  include(cmake/tflm.cmake)
else()
  zephyr_library_sources(${runtime}/engine_compiled.c)
  set_source_files_properties(${runtime}/engine_compiled.c PROPERTIES
    COMPILE_OPTIONS "-include;bl_interface.h;-include;bl_placement.h"
  )
endif()

if(CONFIG_BOARDLESS_COPY_TO_RAM)
  zephyr_library_sources(src/weights.c)
  set_source_files_properties(${BOARDLESS_GENERATED}/model.c PROPERTIES
    COMPILE_OPTIONS "-include;bl_weight_placement.h"
  )
  # The sort keys put the sizes before the script that tests them.
  zephyr_linker_sources(ITCM_SECTION SORT_KEY boardless_0 ${BOARDLESS_GENERATED}/bl_footprint.h)
  zephyr_linker_sources(ITCM_SECTION SORT_KEY boardless_1 linker/code.ld)
  zephyr_linker_sources(SECTIONS linker/weights.ld)
endif()
