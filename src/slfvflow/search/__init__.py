"""Look for a failure in a set that is too large to exhaust, and make a failure simpler."""
