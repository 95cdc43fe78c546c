"""Properties in signal temporal logic, and the monitor that checks them on a trace."""
