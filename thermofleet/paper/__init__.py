"""The case studies of Zhao, Zhang and Cheng (2019), redone with the product's own law."""
