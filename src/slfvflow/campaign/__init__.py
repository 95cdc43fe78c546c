"""Campaigns: their five commands, their file format and their checker."""
