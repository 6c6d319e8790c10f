sample:
  name: Boardless runner
  description: Serves a model to `boardless check --port` over the console UART.
common:
  tags: boardless
  platform_allow:
    - nucleo_f411re
    - teensy41
    - esp32_devkitc/esp32/procpu
  harness: console
  harness_config:
    type: one_line
    regex:
      - "Boardless: the model is ready in [0-9]+ bytes of arena"
tests:
  boardless.compiled:
    extra_configs:
      - CONFIG_BOARDLESS_ENGINE_COMPILED=y
  boardless.tflm:
    modules:
      - tflite-micro
    extra_configs:
      - CONFIG_BOARDLESS_ENGINE_TFLM=y
