"""The first stage: the filter whose innovations are tested, and its recent past."""
