"""Which streets get a pipe, which way it flows, and where its manholes stand."""
