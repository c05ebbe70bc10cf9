"""The SimPy processes of a replication. The one that replans is in ``control``."""
