"""The constraint language: from a YAML file of inputs and constraints to an automaton."""
