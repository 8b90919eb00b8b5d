"""Code generated from `proto/arena/v1/arena.proto` by `make proto`."""
