"""Tables from CSV, xlsx and FVS files, and the yield curves in them."""
