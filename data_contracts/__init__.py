"""Each stored table's schema, declared once. Its checks and its docs derive from that."""
