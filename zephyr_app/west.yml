# Zephyr and only the modules that the three boards and the two engines need.
manifest:
  version: "0.13"

  # Zephyr keeps tflite-micro in the optional group, which is inactive unless asked for.
  group-filter: [+optional]

  remotes:
    - name: zephyrproject-rtos
      url-base: https://github.com/zephyrproject-rtos

  projects:
    - name: zephyr
      remote: zephyrproject-rtos
      revision: v4.3.0
      import:
        name-allowlist:
          - cmsis
          - cmsis_6
          - cmsis-dsp # Zephyr's CMSIS_NN option selects it
          - cmsis-nn
          - hal_espressif
          - hal_nxp
          - hal_stm32
          - hal_xtensa
          - tflite-micro

  self:
    path: boardless
    west-commands: zephyr_app/west/commands.yml
