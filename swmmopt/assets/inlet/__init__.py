"""Street inlets: their flows by HEC-22, their lengths, and their checks."""
