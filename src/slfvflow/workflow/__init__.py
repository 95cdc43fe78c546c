"""The stages of a study, which of them are stale and why, and what their jobs need."""
