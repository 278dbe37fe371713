"""The light on an atom (lines.py, illumination.py), and one file for each way to treat it (see treatment.py)."""
