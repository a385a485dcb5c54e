"""What each command does, from input to published result. The CLI and the API both call it."""
