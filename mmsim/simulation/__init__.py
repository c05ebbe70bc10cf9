"""SimPy processes that move people and change the world, and the tracking of every link."""
