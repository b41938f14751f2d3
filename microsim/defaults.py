"""Defaults that the commands share with the code beneath them."""

ALPHA = 0.01  # the validation's chance of rejecting a correct model
MARGIN = 0.02  # the relative gap that the validation counts as agreement
DRAWS = 1000  # futures behind a forecast's intervals
CHECKPOINT_SECONDS = 30.0

# The report needs these of the components, whose own modules load the compiler.
OLD = 80  # the age from which women's kin are reported
OLD_ALONE, OLD_WITHOUT_KIN = f"living_alone_{OLD}_plus", f"no_partner_or_child_in_region_{OLD}_plus"
STAYS = (5, 10)  # the years after which those who took a grant are counted again
