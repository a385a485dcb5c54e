"""What the public classes stand on: Spark ML's parameters and persistence."""
