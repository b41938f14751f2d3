"""Complete what offices publish only in part. Every step leaves a notice of what it assumed."""
