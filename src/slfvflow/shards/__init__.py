"""The simulation stage: deal the shards to jobs, and fill each from the cache or the model."""
