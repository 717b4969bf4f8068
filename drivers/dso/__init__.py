"""The portal of the grid operator (DSO), to which schedules are submitted."""
