"""Planning: from a slice of scenarios to a short campaign within a memory limit."""
