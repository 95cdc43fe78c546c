"""The config of a study, and the reading of the YAML files that users write."""
