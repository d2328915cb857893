"""What sites can see: each other, and the ground around them."""
