"""How kernels are compiled and run, and the small loops that all of them use."""
