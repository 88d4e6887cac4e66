"""The sensors' nodes. Each names its parameters and its device; `DriverNode` does the rest."""
