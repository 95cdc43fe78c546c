"""The folder of a study's results, the records in it, and the jobs that write them."""
