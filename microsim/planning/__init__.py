"""Mihailov's planning cycle: from a regional plan to the grants and training that staff it.

`rounds.run_cycle` runs his five stages. `balance` has stages 1 to 3, which give the jobs.
`requirement` turns those into the migration that they need, and `expectation` (stage 4) finds the
migration that people would choose. `regulation` (stage 5) seeks grants to close the gap.
`rounds.close_cycle` then plans again for the workers who really come, and `conclusion` repeats that
at other sensitivities.

A subregion is a region that the plan covers. A cell is a (subregion, qualification) pair. A measure
is a grant or a course of training, and "unaided" means with no measure. Labour "in place" is what a
subregion would have if nobody migrated.
"""
