"""Step control: how long each step is, and whether it is kept."""
