"""What is watched beside the residuals: whether the plant runs, and its steady signals."""
