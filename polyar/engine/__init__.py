"""One check: the lazy loop, the paving and the back ends, sharing the cores until one decides."""
