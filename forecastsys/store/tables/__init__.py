"""The declared schema, one topic a module. The migrations must arrive at exactly this."""
