"""Our samplers with a part that a user wrote: a mean for localization, or a proposal for a block."""
