"""All that earlier runs have left: journals of outcomes, and recordings of samples.

Other parts use four modules of it:

    lookup        finds the cache of the study as it now stands, before a simulation
    study_cache   says what it holds, and how far the simulation is
    shard_cache   gives a shard its earlier outcomes, and takes its new ones
    pruning       deletes what is no longer worth keeping, after a verdict
"""
