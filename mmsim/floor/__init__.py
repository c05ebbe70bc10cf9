"""Floor plans: where people can be, and the walls that block links."""
