"""The limits of size that several stages share. Each other limit stands beside its check."""

MOST_STEPS = 100_000
MOST_INPUT_VALUES = 1_000_000
