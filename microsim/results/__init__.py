"""Result tables and the folders that hold them."""
