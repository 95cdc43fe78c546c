"""Simulation: driving a model through campaigns, and checking that it can be trusted."""
