"""The rest of the Python API: Spark ML's parameters and persistence, and `simulate`."""
