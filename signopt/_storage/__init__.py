"""Everything on disk. Only this package talks to h5py."""
