"""What the three roles share: messages, the link, clocks and the room equation. Private."""
