"""The one grammar of constraints and properties."""
