"""The parallel, flat and batch views of one `Simulation`, and wrappers for them."""
