"""The tabs that have controls of their own."""
