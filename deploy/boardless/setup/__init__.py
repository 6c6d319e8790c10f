"""Finding and installing the tools that pip does not bring: Zephyr, Renode and the ESP32's."""
