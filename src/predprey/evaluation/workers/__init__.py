"""Who evaluates: this process, local processes, executors and Dask."""
