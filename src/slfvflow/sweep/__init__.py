"""The sweep: what other plans would cost, found by planning alone."""
