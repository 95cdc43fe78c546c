"""After a study: simulate some outcomes afresh, to put them to the test."""
