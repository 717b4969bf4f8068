"""SunSpec devices, read and steered by the published model definitions."""
