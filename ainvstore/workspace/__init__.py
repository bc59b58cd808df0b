"""Where long vectors live and how tasks run: in memory on plain threads, or on disk through dask."""
