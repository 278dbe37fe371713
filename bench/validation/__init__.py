"""Whether it is right: the table and the pictures of docs/validation.md."""
