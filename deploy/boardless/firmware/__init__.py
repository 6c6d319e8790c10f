"""From generated C to an image: the builders, the on-target runner and the image's sizes."""

from boardless.firmware.image import BuildRequest, Firmware, Pipeline, RegionUse, Section, Symbol

__all__ = ["BuildRequest", "Firmware", "Pipeline", "RegionUse", "Section", "Symbol"]
