"""SimPy processes that move people and change the world, and the monitor that watches the links."""
