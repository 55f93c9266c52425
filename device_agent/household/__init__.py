"""What the people in the home have chosen, and how Home Assistant lets them choose."""
