"""What every part needs: errors, files, kernels and processes."""
