"""A fit repeated with other generated stacks."""
