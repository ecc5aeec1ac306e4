"""This package holds the losses, and the batch gradients that kernels ask of them."""
