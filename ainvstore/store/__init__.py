"""The HDF5 store: its schema (docs/store.md), its reader and its writer."""
