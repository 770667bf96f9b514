"""The exported tables, and the page that presents them."""
