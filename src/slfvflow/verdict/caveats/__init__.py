"""What a verdict rests on that its reader would not assume. A clean study has none."""
