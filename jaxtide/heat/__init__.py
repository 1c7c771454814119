"""From the radial solution to powers, profiles, maps and fields. No input or output."""
