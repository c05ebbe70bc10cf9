"""The HDF5 trace: everything that happened in a run, written as a stream and read in chunks."""
