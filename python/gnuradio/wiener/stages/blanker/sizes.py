"""What others need to know of the repair without loading its kernels."""

# The most samples that are solved for at once, and so the longest delay that it has a use for.
MOST_UNKNOWNS = 64
