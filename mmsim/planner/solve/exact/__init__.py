"""Methods that find an optimal plan and prove it, given the time."""
