"""What passes between a worker's processes."""
