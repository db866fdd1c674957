"""What is known of an alloy from its formula alone."""
