"""The time scheme: one step of a given size, planned once for each mesh."""
