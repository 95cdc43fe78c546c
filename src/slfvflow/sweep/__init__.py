"""The sweep: what other settings would cost, found by planning alone."""
