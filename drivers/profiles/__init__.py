"""Device profiles: data files that say where a device keeps its values and how it is steered."""
