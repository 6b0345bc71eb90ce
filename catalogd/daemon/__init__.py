"""`catalogd watch`: a few threads that call the same passes as `scan` and `verify`."""
