"""What the benchmark notebook runs. Nothing here is public."""
