"""The life-course rule, the Mesa model and its two populations."""
