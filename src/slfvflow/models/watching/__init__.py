"""Find out what a model is made of, by noting the files that its processes open."""
