"""The ways in which ratings can belong together. Each only nominates groups to `scoring`."""
