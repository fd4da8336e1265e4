"""What a researcher asks for, and the grid of instances that it expands to."""
