"""The kernels of optimising. They are compiled only when a formula has an objective."""
