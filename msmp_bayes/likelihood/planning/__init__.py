"""Index arrays, worked out once from the data, that tell the kernel what to compute."""
