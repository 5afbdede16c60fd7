"""The uplink's algorithms on arrays, each written once over a backend."""
