"""The physics behind the simulator: cells, their loads and their ageing."""
