west-commands:
  - file: zephyr_app/west/boardless_check.py
    commands:
      - name: boardless-check
        class: BoardlessCheck
        help: check a model's outputs, size and speed on Zephyr firmware
