"""The parts of the `align` model: HMMs for both directions, trained by agreement."""
