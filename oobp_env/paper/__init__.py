"""The study of Gil-Borrás, Pardo, Jiménez and Sörensen (2024), run again."""
