"""The last stage: episodes, and the alarm records that tell of them."""
