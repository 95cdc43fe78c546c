"""The last single job before simulation: what it will take, and what is there already."""
