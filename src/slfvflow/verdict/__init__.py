"""The verdict, with its audit, its caveats and its explanations."""
