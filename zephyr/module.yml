# Makes this repository a Zephyr module in any workspace whose manifest lists it.
name: boardless
build:
  cmake: zephyr_app/module
  kconfig: zephyr_app/module/Kconfig
samples:
  - zephyr_app
