"""A spiking network that learns a signal on the device, after Samperio-Vázquez et al. (2024)."""
