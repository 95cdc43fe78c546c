"""Analysis: from outcomes to a verdict, statistics and a report."""
