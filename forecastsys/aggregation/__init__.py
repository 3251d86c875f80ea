"""Online rules that combine experts."""
