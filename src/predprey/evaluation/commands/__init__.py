"""External solvers: templates, outputs, protocols, folders and processes."""
