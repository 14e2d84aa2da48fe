"""What the compiled kernels share: intrinsics, arrays, sorting and text output."""
