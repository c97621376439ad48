"""Support for kernels and threads: compiling, arrays, hashing, parallel maps, and data that waits on disk."""
