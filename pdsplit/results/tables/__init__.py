"""Results side by side, for a paper. Only `columns` and `formats` import maketables."""
