"""The processes in which a model lives, and how the caller talks to them."""
