"""What each command finds, as tables, and the folders that hold them."""
