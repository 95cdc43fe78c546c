"""Drive several models as one. docs/systems.md says how they are coupled."""
