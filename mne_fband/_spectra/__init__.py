"""The one spectrogram, and what is read off it. All of it works on plain arrays."""
