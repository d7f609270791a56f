"""From single populations to the network: its states, their stability, time, and trust."""
