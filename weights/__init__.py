"""The embedded presets, with the programs that build and measure them."""
