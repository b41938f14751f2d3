"""All that people have beyond a sex, an age and a region, each in one place."""
