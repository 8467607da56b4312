"""The learners that can be asked for by name. The forest, which is public, has its own folder."""
