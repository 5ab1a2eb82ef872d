"""What methods are built from. `mortlab.toolkit` exports the part that is a promise."""
