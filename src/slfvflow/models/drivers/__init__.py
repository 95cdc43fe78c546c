"""One driver for each kind of model. They run in the model's process, not the caller's."""
