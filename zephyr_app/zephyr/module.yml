name: boardless
build:
  cmake: module
  kconfig: module/Kconfig
