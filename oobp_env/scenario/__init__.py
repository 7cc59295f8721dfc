"""The settings that say where episodes come from and how they are run."""
